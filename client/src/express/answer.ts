import type { Response } from 'express';

/** Plain text, which the service keeps with the attempt and shows in the event's trace. */
export function answerError(response: Response, status: number, error: unknown): void {
  if (response.headersSent) return;
  const message = error instanceof Error ? error.message : String(error);
  response.status(status).type('text/plain').send(message);
}
