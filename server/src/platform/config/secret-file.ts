import { readFileSync } from 'node:fs';
import { errorCode, StartError } from '../errors';

const REASONS: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file. It takes the path of a file, not the secret itself',
  EACCES: "this process's user may not read it",
  EISDIR: 'it is a folder',
};

/**
 * The secret in the file that the variable `name` points to, without the byte order mark and the
 * blank last lines that editors add. No error repeats the path, which may be the secret by mistake.
 */
export function readSecretFile(name: string, path: string): string {
  const refuse = (reason: string): StartError =>
    new StartError(`${name} cannot be used: ${reason}`);
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const code = errorCode(error) ?? 'unknown error';
    throw refuse(REASONS[code] ?? `reading it failed with ${code}`);
  }
  const secret = decode(bytes)?.replace(/[\r\n]\s*$/, '');
  if (secret === undefined) throw refuse('the file is not text. Write random bytes as base64');
  if (!secret.trim()) throw refuse('the file is empty');
  return secret;
}

/** Windows PowerShell writes UTF-16, with a byte order mark. */
function decode(bytes: Buffer): string | undefined {
  const mark = bytes.toString('hex', 0, 2);
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return text.includes('\0') ? undefined : text;
  } catch {
    return undefined;
  }
}
