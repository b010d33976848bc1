import type { Words } from '../lib/words';

export const OPERATOR_WORDS: Words = {
  subscription: 'subscription',
  statuses: {},
  waits: {
    answer: 'Waiting for the subscriber to answer',
    turn: 'Waiting for its turn',
    retry: 'Waiting for the next retry',
    'earlier-event': 'Waiting for an earlier event with the same ordering key',
    circuit: 'Waiting for the circuit to close',
    resume: 'Waiting for the subscription to be resumed',
    pull: 'Waiting to be pulled',
    login: 'Waiting for the system user to be able to log in',
  },
  actions: { replayed: 'Replayed', redriven: 'Redriven', discarded: 'Discarded' },
  conditions: {
    disabled: {
      label: 'disabled',
      advice: 'Nothing is sent. Resume it or correct its address, then resend what it missed.',
    },
    paused: { label: 'paused', advice: 'Events are kept for it, and are sent when you resume it.' },
    down: {
      label: 'circuit open',
      advice:
        'Its events wait without using up their retries, and follow by themselves once a probe succeeds.',
    },
    failing: {
      label: 'failing',
      advice: 'Its latest attempt failed. A delivery out of retries becomes a dead letter.',
    },
    unpolled: {
      label: 'not polled',
      advice:
        'Nobody has pulled from it in the last five minutes. Its events wait until somebody does.',
    },
    healthy: { label: 'healthy' },
  },
  reword: (message) => message,
};
