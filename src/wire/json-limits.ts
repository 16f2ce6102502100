/** Evidence with the most exchanges has about half as many. */
export const MAX_JSON_ITEMS = 50_000;

/**
 * Counts members and elements without parsing. Three bytes of JSON make an object, and a schema then makes an error
 * for each key that it lacks, so a limit on bytes alone would leave a small message gigabytes of memory.
 */
export function hasTooManyItems(json: string, most = MAX_JSON_ITEMS): boolean {
  if (json.length <= most) return false;
  let items = 0;
  let inText = false;
  for (let at = 0; at < json.length && items <= most; at++) {
    const sign = json[at];
    if (sign === '"') inText = !inText;
    else if (sign === "\\") at++;
    else if (!inText && (sign === "," || sign === "[" || sign === "{")) items++;
  }
  return items > most;
}
