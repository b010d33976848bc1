import { localClock, localDay } from './format';

/** A form's fields by name. One that is absent or unticked reads as the empty text. */
export type FormValues = (name: string) => string;

/** An onSubmit handler that keeps the browser from sending the form itself. */
export function submitting(
  handle: (value: FormValues) => void,
): (event: Event & { currentTarget: HTMLFormElement }) => void {
  return (event) => {
    event.preventDefault();
    const data = new FormData(event.currentTarget);
    handle((name) => {
      const value = data.get(name);
      return typeof value === 'string' ? value : '';
    });
  };
}

/** For a datetime-local field, which is in the reader's zone. Links and requests are in UTC. */
export function toLocalInput(time: string | number | undefined): string {
  const date = new Date(time ?? NaN);
  return Number.isNaN(date.getTime()) ? '' : `${localDay(date)}T${localClock(date)}`;
}

export function fromLocalInput(value: string): string | undefined {
  return value ? new Date(value).toISOString() : undefined;
}

export function readJson(subject: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`${subject} must be JSON. ${String(error)}`, { cause: error });
  }
}
