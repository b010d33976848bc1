/** The state of one part of the service, as /admin/ready shows it. */
export interface PartState {
  state: 'up' | 'down' | 'off';
  /** Why it is down. */
  detail?: string;
}
