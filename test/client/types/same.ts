type Same<A, B> = [A, B, keyof A, keyof B] extends [B, A, keyof B, keyof A] ? true : false;

/** Compiles only if the two types have the same properties and each fits the other. */
export declare function same<A, B>(proof: Same<A, B>): void;

/** Compiles only if the value has exactly the expected type. */
export declare function exactly<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Actual, Expected> extends true ? [] : [never]
) => void;
