import { raw, type Request, type Response } from 'express';
import { bodyKeptBy, MAX_BODY_BYTES } from '../receiver/body';
import type { Delivery as AnyDelivery } from '../receiver/delivery';

export type Delivery = AnyDelivery<Request>;

const rawParser = raw({ type: () => true, limit: MAX_BODY_BYTES });

/** Reads the body as Express's own parser does, so that middleware finds it in `request.body`. */
export async function readBody(
  request: Request,
  response: Response,
  signed: boolean,
): Promise<Buffer> {
  if (request.readableEnded) {
    return bodyKeptBy(request, signed, 'Mount the subscriber router before express.json()');
  }
  await new Promise<void>((resolve, reject) => {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- Express extends it
    rawParser(request, response, (error?: Error) => (error ? reject(error) : resolve()));
  });
  return Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
}
