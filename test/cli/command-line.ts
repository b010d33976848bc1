import { BUILT_MAIN, type Postrider } from '../support';
import { start, type RunOptions } from './run';

export function startCommand(args: string[], options?: RunOptions) {
  return start(process.execPath, [BUILT_MAIN, ...args], options);
}

/** The command line, aimed at one tenant of one service. */
export function commandLine(url: string, tenant?: string, env: RunOptions['env'] = {}) {
  const begin = (args: string[], options: RunOptions = {}) =>
    startCommand(args, {
      ...options,
      env: { POSTRIDER_URL: url, POSTRIDER_TENANT: tenant, ...env, ...options.env },
    });
  const run = (args: string[], options?: RunOptions) => begin(args, options).exited;
  const text = async (args: string[], options?: RunOptions) => {
    const result = await run(args, options);
    if (result.code !== 0)
      throw new Error(`${args.join(' ')} ended with ${result.code}: ${result.stderr}`);
    return result.stdout;
  };
  const json = async (args: string[], options?: RunOptions) =>
    JSON.parse(await text([...args, '--json'], options));
  return { start: begin, run, text, json };
}

/** A tenant that nobody has used, and the command line aimed at it. */
export function freshTenant(service: Postrider) {
  const tenant = service.tenant();
  return { tenant, cli: commandLine(service.url, tenant.name) };
}
