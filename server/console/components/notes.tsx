import type { ComponentChildren, VNode } from 'preact';
import type { Polled } from '../lib/use-poll';

export function ErrorNote({ error }: { error: Error | undefined }): VNode | null {
  if (!error) return null;
  return (
    <p class="note bad" role="alert">
      {error.message}
    </p>
  );
}

/** Stands where there is nothing to show, and says what to do next. */
export function Empty({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      <div class="muted">{children}</div>
    </div>
  );
}

interface LoadedProps<T> {
  from: Polled<T>;
  children: (data: T) => ComponentChildren;
}

export function Loaded<T>({ from: { data, error }, children }: LoadedProps<T>): VNode {
  if (data === undefined) {
    return error ? <ErrorNote error={error} /> : <p class="loading muted">Loading…</p>;
  }
  return (
    <>
      {error && (
        <p class="note bad" role="alert">
          <strong>What you see may be out of date.</strong> {error.message}
        </p>
      )}
      {children(data)}
    </>
  );
}
