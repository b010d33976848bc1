import type { ComponentChildren, VNode } from 'preact';

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** Both are set to the right. The title of `actions` is only for screen readers. */
  kind?: 'number' | 'actions';
}

interface Props<Row> {
  rows: readonly Row[];
  keyOf: (row: Row, index: number) => string;
  columns: Column<Row>[];
}

/** On a narrow screen each row becomes a block, and `data-title` labels its cells. */
export function Table<Row>({ rows, keyOf, columns }: Props<Row>): VNode {
  return (
    <table>
      <thead>
        <tr>
          {columns.map(({ title, kind }) => (
            <th scope="col" class={kind}>
              <span class={kind === 'actions' ? 'unseen' : undefined}>{title}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row, index) => (
          <tr key={keyOf(row, index)}>
            {columns.map(({ title, kind, cell }) => (
              <td class={kind} data-title={title}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
