/** The system user's tokens, as the sender needs them. */
export interface OkapiTokens {
  /** The token at once if it is cached. A promise rejects, with the reason, while login fails. */
  token(tenant: string): string | Promise<string>;
  /** A callback answered this token with 401 or 403. */
  refused(tenant: string, token: string): void;
}
