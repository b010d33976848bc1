// The service words a failure as FOLIO's logs do, with the cause at the very end of a long line.
const WORDING = /^Error delivering \S+ event with id '([\da-f-]+)' to (.*?), (.+)$/is;

/** The cause by itself, and the event and address that met it. Any other wording is kept whole. */
export function readFailure(message: string): {
  reason: string;
  eventId?: string;
  address?: string;
} {
  const [, eventId, address, reason = message] = WORDING.exec(message) ?? [];
  return {
    reason: reason.replace(/^response status code is (\d+),?/, 'HTTP $1'),
    eventId,
    address,
  };
}
