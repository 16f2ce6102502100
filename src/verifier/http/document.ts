import { createHash } from "node:crypto";
import type { Reply } from "../../fleet/service/http.ts";

/** The bundled src/verifier/page. scripts/build.js defines it, so it is absent when the source is run unbuilt. */
declare const SIDEBAND_PAGE: { script: string; style: string } | undefined;

const ICON =
  "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16' fill='none' stroke='%234a74e8' stroke-width='1.5'%3E%3Cpath d='M1.5 4.5h13v7h-13zM4 7v2M6.5 7v2M11 8h1.5'/%3E%3C/svg%3E";

const sourceOf = (text: string) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/** The same for every reader. It holds none of the fleet's data. */
export function pageDocument(): Reply {
  if (typeof SIDEBAND_PAGE === "undefined") return { status: 503, body: "the page needs `npm run build`\n" };
  const { script, style } = SIDEBAND_PAGE;
  const policy = [
    "default-src 'none'",
    `script-src ${sourceOf(script)}`,
    `style-src ${sourceOf(style)}`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    // The browser itself then refuses to make markup of any string.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ];
  return {
    headers: {
      "content-type": "text/html; charset=utf-8",
      "content-security-policy": policy.join("; "),
      "referrer-policy": "no-referrer",
    },
    body: `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sideband fleet</title>
<link rel="icon" href="${ICON}">
<style>${style}</style>
<script type="module">${script}</script>
</head>
<body><noscript>This page needs JavaScript. The same data is at api/v1/drives.</noscript></body>
</html>
`,
  };
}
