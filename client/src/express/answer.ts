import type { Response } from 'express';
import { textReply, type Reply } from '../receiver/verifier';

export function answer(response: Response, { status, headers, body }: Reply): void {
  if (!response.headersSent) response.status(status).set(headers).send(body);
}

export function answerError(response: Response, status: number, error: unknown): void {
  answer(response, textReply(status, error instanceof Error ? error.message : String(error)));
}
