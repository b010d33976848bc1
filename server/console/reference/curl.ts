import type { Operation } from '../../src/http/openapi';

export interface RouteProps {
  method: string;
  path: string;
  operation: Operation;
}

export function curlCommand({ method, path, operation }: RouteProps): string {
  const required = operation.parameters.filter((parameter) => parameter.required);
  const query = required
    .filter((parameter) => parameter.in === 'query')
    .map(({ name }) => `${name}={${name}}`);
  const url = [location.origin + path, query.join('&')].filter(Boolean).join('?');
  const example = operation.requestBody?.content['application/json']?.example;
  const body = example === undefined ? [] : [JSON.stringify(example, null, 2)];
  return [
    `curl ${method === 'get' ? '' : `-X ${method.toUpperCase()} `}${quote(url)}`,
    ...required.filter((one) => one.in === 'header').map(({ name }) => `-H '${name}: default'`),
    ...body.map((json) => `-d ${quote(json.replaceAll('\n', '\n  '))}`),
  ].join(' \\\n  ');
}

function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
