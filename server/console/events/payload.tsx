import { applyEdits, format } from 'jsonc-parser';
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { Card } from '../components/card';
import { Code } from '../components/code';
import { Empty } from '../components/notes';
import { plural } from '../lib/format';

// Applying the edits takes time in the square of the length.
const LONGEST_INDENTED = 50_000;

/** Changes white space only. Parsing and printing would reorder keys and round long numbers. */
function indent(text: string): string | undefined {
  if (text.length > LONGEST_INDENTED) return undefined;
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  return applyEdits(text, format(text, undefined, { tabSize: 2, insertSpaces: true, eol: '\n' }));
}

export function Payload({ text: stored }: { text: string | undefined }): VNode {
  const text = stored ?? '';
  const indented = useMemo(() => indent(text), [text]);
  const [asSent, setAsSent] = useState(false);
  if (!text) {
    return (
      <Card title="Payload">
        {stored === undefined ? (
          <Empty title="The payload is no longer kept">So this event cannot be sent again.</Empty>
        ) : (
          <Empty title="No payload">The event was sent without one.</Empty>
        )}
      </Card>
    );
  }
  const tools = (
    <>
      <span class="muted">{plural(new Blob([text]).size, 'byte')}</span>
      {indented && (
        <button onClick={() => setAsSent(!asSent)}>{asSent ? 'Indent' : 'Show as sent'}</button>
      )}
    </>
  );
  return (
    <Card title="Payload" tools={tools}>
      <Code label="Payload text">{asSent ? text : (indented ?? text)}</Code>
    </Card>
  );
}
