/** Text from a request, cut to a length that a message can quote. */
export function excerpt(text: string): string {
  return (text.length > 100 ? `${text.slice(0, 100)}…` : text).toWellFormed();
}
