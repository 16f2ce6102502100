/** Hides the login of every URL in the text. It runs to the word's last `@`, since people leave `@` and `/` unescaped. */
export function withoutLogins(text: string): string {
  return text.replace(/\S+/g, (word) => {
    const [start, end] = [word.indexOf("://"), word.lastIndexOf("@")];
    return start >= 0 && end > start ? `${word.slice(0, start)}://***${word.slice(end)}` : word;
  });
}
