import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { submitting, type FormValues } from '../lib/forms';
import { useAction } from '../lib/use-action';
import { ErrorNote } from './notes';

interface DialogProps {
  title: string;
  /** The words on the button that goes ahead. */
  confirm: string;
  danger?: boolean;
  /** If it rejects, the dialog shows why. If it gives a result, the dialog shows that. Else it closes. */
  onConfirm: (value: FormValues) => Promise<VNode> | Promise<void>;
  /** The form stays beside its result, and may be sent again. */
  repeatable?: boolean;
  children: ComponentChildren;
}

interface Props extends DialogProps {
  label: string;
  primary?: boolean;
}

/** A button whose action is confirmed, or filled in, in a modal dialog. */
export function DialogButton({ label, primary, ...dialog }: Props): VNode {
  // The dialog keeps what it opened with: a refresh must not change it under the user's hands.
  const [opened, setOpened] = useState<DialogProps>();
  return (
    <>
      <button type="button" class={primary ? 'primary' : ''} onClick={() => setOpened(dialog)}>
        {label}
      </button>
      {opened && <Dialog {...opened} onClose={() => setOpened(undefined)} />}
    </>
  );
}

function Dialog(props: DialogProps & { onClose: () => void }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const outcome = useRef<HTMLDivElement>(null);
  const id = useId();
  const { busy, error, run } = useAction();
  const [result, setResult] = useState<VNode>();
  const done = result !== undefined && !props.repeatable;
  useLayoutEffect(() => dialog.current?.showModal(), []);
  useLayoutEffect(() => {
    if (done) outcome.current?.querySelector('button')?.focus();
    if (result ?? error) dialog.current?.scrollTo(0, dialog.current.scrollHeight);
  }, [result, error]);

  const close = (): void => dialog.current?.close();
  const submit = submitting((value) =>
    run(async () => {
      setResult(undefined);
      const given = await props.onConfirm(value);
      if (given) setResult(given);
      else close();
    }),
  );
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={props.onClose}>
      <form onSubmit={submit}>
        <h2 id={id}>{props.title}</h2>
        {!done && props.children}
        <div ref={outcome} class="result" aria-live="polite">
          {result}
        </div>
        <ErrorNote error={error} />
        <footer class="tools">
          <button type="button" onClick={close}>
            {done || props.repeatable ? 'Close' : 'Cancel'}
          </button>
          {!done && (
            <button class={props.danger ? 'danger' : 'primary'} aria-disabled={busy}>
              {props.confirm}
            </button>
          )}
        </footer>
      </form>
    </dialog>
  );
}
