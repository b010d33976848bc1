import { isUtf8 } from 'node:buffer';
import { decodeText } from '../http/decode-text';
import { invalid, type Refusal } from '../platform/errors';

const OTHER_CHARSET = /(;\s*charset\s*=\s*)(?!\s|["']?utf-?8\b)[^\s;]+/i;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;

/** A CloudEvent's data as a payload, with the media type that is true of it. */
export interface Data {
  payload: string;
  datacontenttype: string | undefined;
}

/** Bytes are kept as they are, unless they name another charset. Then they become UTF-8. */
export function dataOfBytes(bytes: Buffer, type: string | undefined, key: string): Data {
  if (type && OTHER_CHARSET.test(type)) return dataOfText(decodeText(bytes, type), type);
  if (isUtf8(bytes)) return dataOfText(bytes.toString(), type);
  throw badData(key, 'must be UTF-8 text, or name its charset: a payload cannot be binary');
}

/** In the JSON format, where `data` has been replaced by its source text. */
export function dataOfJson(
  { data, data_base64: base64 }: Record<string, unknown>,
  type: string | undefined,
  at: string,
): Data {
  if (base64 !== undefined && base64 !== null) {
    const key = `${at}data_base64`;
    if (data !== undefined && data !== 'null') throw badData(key, 'must not stand beside data');
    if (typeof base64 !== 'string' || !BASE64.test(base64)) throw badData(key, 'must be Base64');
    return dataOfBytes(Buffer.from(base64, 'base64'), type, key);
  }
  if (typeof data !== 'string') return dataOfText('', type);
  if (isJson(type) || !/^["n]/.test(data)) return dataOfText(data, type);
  // Under any other media type, a JSON string only wraps the data.
  const text: unknown = JSON.parse(data);
  if (typeof text !== 'string') return dataOfText('', type);
  if (text.isWellFormed()) return dataOfText(text, type);
  throw badData(`${at}data`, 'must not hold half of a surrogate pair, which UTF-8 cannot store');
}

function dataOfText(payload: string, type: string | undefined): Data {
  return { payload, datacontenttype: type?.replace(OTHER_CHARSET, '$1utf-8') };
}

function isJson(type = 'application/json'): boolean {
  return /^[^;]*[/+]json\s*(;|$)/i.test(type);
}

function badData(key: string, message: string): Refusal {
  return invalid({ key, message, code: 'format' });
}
