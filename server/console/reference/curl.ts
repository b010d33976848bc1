import type { Operation } from '../../src/http/openapi';

export interface RouteProps {
  method: string;
  path: string;
  operation: Operation;
}

export function curlCommand({ method, path, operation }: RouteProps): string {
  const { parameters, security } = operation;
  const query = parameters
    .filter((parameter) => parameter.required && parameter.in === 'query')
    .map(({ name, schema: { examples: [example] = [] } }) =>
      typeof example === 'string' ? `${name}=${encodeURIComponent(example)}` : `${name}={${name}}`,
    );
  const url = [location.origin + path, query.join('&')].filter(Boolean).join('?');
  const needsTenant = parameters.some(({ name }) => name === 'Postrider-Tenant');
  return [
    `curl ${method === 'get' ? '' : `-X ${method.toUpperCase()} `}${quote(url)}`,
    ...(security.length > 0 ? ['-H "Authorization: Bearer $POSTRIDER_API_KEY"'] : []),
    ...(needsTenant ? ["-H 'Postrider-Tenant: default'"] : []),
    ...bodyOptions(operation),
  ].join(' \\\n  ');
}

function bodyOptions({ requestBody }: Operation): string[] {
  const [[mediaType, content] = []] = Object.entries(requestBody?.content ?? {});
  const example = content?.example;
  if (!example) return [];
  if (mediaType !== 'application/json') {
    const fields = Object.entries(example);
    return fields.map(([name, value]) => `--data-urlencode ${quote(`${name}=${String(value)}`)}`);
  }
  const json = JSON.stringify(example, null, 2).replaceAll('\n', '\n  ');
  return [`-H 'Content-Type: ${mediaType}'`, `-d ${quote(json)}`];
}

function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
