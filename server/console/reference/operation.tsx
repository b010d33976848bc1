import type { VNode } from 'preact';
import { useContext } from 'preact/hooks';
import type { Parameter } from '../../src/http/openapi';
import type { ResponseObject } from '../../src/http/openapi-responses';
import { Badge, type Tone } from '../components/badge';
import { Code } from '../components/code';
import { curlCommand, type RouteProps } from './curl';
import { exampleOf, NamedSchemas, Properties } from './schema';

const METHOD_TONES: Record<string, Tone> = { get: 'info', post: 'good', delete: 'bad' };
const PLACES = { path: 'Path', query: 'Query', header: 'Headers' };

export function OperationDetails(route: RouteProps): VNode {
  const { method, path, operation } = route;
  const id = operation.operationId;
  const body = operation.requestBody?.content['application/json'];
  return (
    <details class="operation" id={id} open={location.hash === `#${id}`}>
      <summary onClick={() => history.replaceState(null, '', `#${id}`)}>
        <span class={`method ${METHOD_TONES[method] ?? 'warn'}`}>{method.toUpperCase()}</span>{' '}
        <code>{path}</code> <span class="muted">{operation.summary}</span>
      </summary>
      <div>
        {operation.description && <p>{operation.description}</p>}
        <Code label="Example request">{curlCommand(route)}</Code>
        {Object.entries(PLACES).map(([place, title]) => (
          <Parameters title={title} all={operation.parameters.filter((one) => one.in === place)} />
        ))}
        {body && <h3>Body</h3>}
        {body && <Properties of={body.schema} />}
        <h3>Answers</h3>
        {Object.entries(operation.responses).map(([status, response]) => (
          <Answer status={status} response={response} />
        ))}
      </div>
    </details>
  );
}

function Parameters({ title, all }: { title: string; all: Parameter[] }): VNode | null {
  if (all.length === 0) return null;
  const properties = Object.fromEntries(all.map(({ name, schema }) => [name, schema]));
  const required = all.filter((one) => one.required).map(({ name }) => name);
  return (
    <>
      <h3>{title}</h3>
      <Properties of={{ properties, required }} />
    </>
  );
}

function Answer({ status, response }: { status: string; response: ResponseObject }): VNode {
  const named = useContext(NamedSchemas);
  const success = status.startsWith('2');
  const json = response.content?.['application/json'];
  const example = json && (json.example ?? exampleOf(json.schema, named));
  return (
    <>
      <p>
        <Badge tone={success ? 'good' : 'plain'}>{status}</Badge> {response.description}
      </p>
      {json && (success || example === undefined) && <Properties of={json.schema} />}
      {example !== undefined && (
        <Code label={`Example of ${status}`}>{JSON.stringify(example, null, 2)}</Code>
      )}
    </>
  );
}
