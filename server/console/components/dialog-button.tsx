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
  /** The dialog closes when this resolves. If it rejects, the dialog stays and shows why. */
  onConfirm: (value: FormValues) => Promise<void>;
  children: ComponentChildren;
}

interface Props extends DialogProps {
  label: string;
  primary?: boolean;
}

/** A button whose action is confirmed, or filled in, in a modal dialog. */
export function DialogButton({ label, primary, ...dialog }: Props): VNode {
  // The dialog keeps what it opened with: a refresh must not change it under the operator's hands.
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
  const id = useId();
  const { busy, error, run } = useAction();
  useLayoutEffect(() => dialog.current?.showModal(), []);

  const close = (): void => dialog.current?.close();
  const submit = submitting((value) => run(() => props.onConfirm(value).then(close)));
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={props.onClose}>
      <form onSubmit={submit}>
        <h2 id={id}>{props.title}</h2>
        {props.children}
        <ErrorNote error={error} />
        <footer class="tools">
          <button type="button" onClick={close}>
            Cancel
          </button>
          <button class={props.danger ? 'danger' : 'primary'} aria-disabled={busy}>
            {props.confirm}
          </button>
        </footer>
      </form>
    </dialog>
  );
}
