import { Unavailable } from '../platform/errors';
import { Semaphore } from '../platform/runtime/semaphore';
import { BODY_BUDGET, type SizeLimit } from './limits';

const EMPTY = Buffer.alloc(0);

/** The room that one instance has for the bodies of all its requests. */
export class BodyBudget {
  free = BODY_BUDGET;
  /** A few bytes of brotli can make a decompressor take 16 MiB of its own. */
  readonly decompressors = new Semaphore(2);
}

/**
 * One request's body. Bytes count against the budget as they arrive, so a large Content-Length
 * alone reserves nothing.
 */
export class BodyBuffer {
  private bytes: Buffer = EMPTY;
  private length = 0;
  private charged = 0;

  constructor(
    readonly limit: SizeLimit,
    readonly budget: BodyBudget,
  ) {}

  /** Gives the reason instead when there is no room for the chunk. */
  append(chunk: Buffer): Error | undefined {
    const length = this.length + chunk.length;
    if (length > this.limit.bytes) return this.limit.refusal();
    if (chunk.length > this.budget.free) {
      return new Unavailable('Too many bytes are waiting to be stored; send the request again');
    }
    this.budget.free -= chunk.length;
    this.charged += chunk.length;

    // Most bodies come in one chunk, and are never copied. A list of chunks would let a body that
    // comes byte by byte take a hundred times its size.
    if (this.length === 0) {
      this.bytes = chunk;
    } else {
      if (length > this.bytes.length) this.grow(Math.min(length * 2, this.limit.bytes));
      chunk.copy(this.bytes, this.length);
    }
    this.length = length;
    return undefined;
  }

  /**
   * Empties the buffer. Its bytes still count against the budget, for the values that are parsed
   * from them.
   */
  take(): Buffer {
    const { bytes, length } = this;
    this.bytes = EMPTY;
    this.length = 0;
    return length === bytes.length ? bytes : bytes.subarray(0, length);
  }

  release(): void {
    this.take();
    this.budget.free += this.charged;
    this.charged = 0;
  }

  /**
   * Keeps the bytes counted against the budget until the work ends, even if `release` is called
   * earlier.
   */
  holdUntil(work: Promise<unknown>): void {
    const { budget, charged } = this;
    const giveBack = (): void => void (budget.free += charged);
    this.charged = 0;
    work.then(giveBack, giveBack);
  }

  private grow(capacity: number): void {
    const larger = Buffer.allocUnsafe(capacity);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}
