import type { SubscriptionView } from '../../src/registry/schemas';

/** Ends the report of a change. No list shows the events that a disabled subscription did not collect. */
export function gapReminder(before: SubscriptionView, after: SubscriptionView): string {
  if (before.state !== 'disabled' || after.state !== 'active' || !after.disableAfter) return '';
  return ' For the events from while it was disabled, choose “Resend missed events”.';
}
