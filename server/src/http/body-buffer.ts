import { Unavailable } from '../platform/errors';
import { Semaphore } from '../platform/runtime/semaphore';
import { Usage } from '../platform/runtime/usage';
import { BODY_BUDGET, type SizeLimit } from './limits';

const EMPTY = Buffer.alloc(0);

/** A tenant may hold three times what stays free: alone, three quarters of the budget. */
const TENANT_SHARE = 3;

/** The room that one instance has for the bodies of all its requests. */
export class BodyBudget {
  private readonly used = new Usage<string>();
  /** A few bytes of brotli can make a decompressor take 16 MiB of its own. */
  readonly decompressors = new Semaphore(2);

  hasRoom(tenant: string, bytes: number): boolean {
    return this.used.of(tenant) + bytes <= TENANT_SHARE * (BODY_BUDGET - this.used.total - bytes);
  }

  /** Negative to give bytes back. */
  charge(tenant: string, bytes: number): void {
    this.used.add(tenant, bytes);
  }
}

/**
 * One request's body. Bytes count against the budget as they arrive, so a large Content-Length
 * alone reserves nothing.
 */
export class BodyBuffer {
  /** Whose share of the budget the body uses. It is set before the first byte. */
  tenant = '';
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
    if (!this.budget.hasRoom(this.tenant, chunk.length)) {
      return new Unavailable('Too many bytes are waiting to be stored; send the request again');
    }
    this.budget.charge(this.tenant, chunk.length);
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
    this.budget.charge(this.tenant, -this.charged);
    this.charged = 0;
  }

  /**
   * Keeps the bytes counted against the budget until the work ends, even if `release` is called
   * earlier.
   */
  holdUntil(work: Promise<unknown>): void {
    const { budget, tenant, charged } = this;
    const giveBack = (): void => budget.charge(tenant, -charged);
    this.charged = 0;
    work.then(giveBack, giveBack);
  }

  private grow(capacity: number): void {
    const larger = Buffer.allocUnsafe(capacity);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}
