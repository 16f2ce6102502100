import { X509Certificate } from "node:crypto";

/**
 * A warning where the client certificate is for another name than the agent's. It is no fault, since a broker need
 * not tie topics to that name; the one in deploy/ does.
 */
export function nameWarning(agent: string, certificatePem: string | undefined): string | undefined {
  if (certificatePem === undefined) return undefined;
  const [, name] = /^CN=(.*)$/m.exec(new X509Certificate(certificatePem).subject ?? "") ?? [];
  if (name === undefined || name === agent) return undefined;
  return `the agent is named ${agent}, but its certificate ${name}; if the broker goes by that, set "agent: ${name}"`;
}
