import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DescriptorError, readDescriptor } from '../../client/src';
import { folderWith } from '../cli/folder';
import { describeWithFolioData } from '../support';

const NAME = 'MessagingDescriptor.json';
const descriptor = {
  publications: [{ eventType: 'LOAN', description: 'Výpůjčka 📚', eventTTL: 1, signed: false }],
  subscriptions: [{ eventType: 'ITEM_*', callbackAddress: '/items', retrySchedule: ['1s'] }],
};
const clean = JSON.stringify(descriptor, null, 2);
const read = (content: string | Buffer | object) => readDescriptor(folderWith({ [NAME]: content }));

test.each([
  ['UTF-8', clean],
  ['a byte-order mark', `\uFEFF${clean}`],
  ['CRLF', clean.replaceAll('\n', '\r\n')],
  ['UTF-16LE', Buffer.from(`\uFEFF${clean}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\uFEFF${clean}`, 'utf16le').swap16()],
  ['UTF-16LE without a mark', Buffer.from(clean, 'utf16le')],
  ['UTF-16BE without a mark', Buffer.from(clean, 'utf16le').swap16()],
  ['a number and a flag in quotes', clean.replace(': 1,', ': "1",').replace('false', '"false"')],
  ['null for an absent option', clean.replace('"/items",', '"/items", "timeout": null,')],
])('a descriptor with %s reads the same', (_, content) => {
  expect(read(content)).toEqual(descriptor);
});

test.each([
  ['{\r\n  "publications": [],\r\n}', '2:21: JSON allows no comma after the last entry'],
  ['{\n  // none yet\n  "publications": []\n}', '2:3: JSON allows no comments'],
  ['{"publications": []\n "subscriptions": []}', '2:2: expected a comma'],
  ['{“publications”: []}', '1:2: “publications” (U+201C) is not JSON'],
  ['', '1:1: expected a value'],
  ['[]', '1:1: The descriptor must be an object'],
  ['{}', '1:1: The descriptor must have publications or subscriptions'],
  ['{"publications": [],\n"publications": []}', '2:1: "publications" is given twice'],
  ['{\n"subscription": []}', '2:1: subscription is not known; use publications, subscriptions'],
  ['{"publications": [\n {"eventType": "A"}]}', '2:2: publications[0].eventTTL is missing'],
  [clean.replace('"1s"', '"1"'), '15:9: subscriptions[0].retrySchedule[0] must be a duration'],
  [clean.replace('/items', 'items'), '13:7: subscriptions[0].callbackAddress must be a path'],
  [
    clean.replace('"/items",', '"/items", "mode": "pull",'),
    '13:7: subscriptions[0].callbackAddress must be left out',
  ],
  [
    Buffer.from('{"publications":\n [{"description": "café"}]}', 'latin1'),
    '2:23: this is not UTF-8 text',
  ],
])('a broken descriptor names file, line and column: %#', (content, message) => {
  expect(() => read(content)).toThrow(`${NAME}:${message}`);
});

test('the error has the place as properties', () => {
  const file = join(folderWith({ [NAME]: '\n  ,' }), NAME);
  expect(() => readDescriptor(file)).toThrow(DescriptorError);
  expect(() => readDescriptor(file)).toThrow(expect.objectContaining({ file, line: 2, column: 3 }));
});

test('one type twice is refused', () => {
  const subscriptions = [descriptor.subscriptions[0], descriptor.subscriptions[0]];
  expect(() => readDescriptor({ subscriptions })).toThrow(
    'subscriptions[1].eventType repeats ITEM_*',
  );
});

test("a schema's file is found from the descriptor's folder", () => {
  const folder = folderWith({
    [NAME]: { publications: [{ eventType: 'A', eventTTL: 1, schema: 'schemas/a.json' }] },
    'schemas/a.json': { type: 'object' },
  });
  expect(readDescriptor(folder).publications[0].schema).toEqual({ type: 'object' });
});

test('a missing file is named', () => {
  const folder = folderWith();
  expect(() => readDescriptor(folder)).toThrow(`${join(folder, NAME)}: there is no such file`);
});

test.each(['messaging_config_path', 'MESSAGING_CONFIG_PATH'])(
  '%s names the folder or the file, and the option wins',
  (variable) => {
    const folder = folderWith({ [NAME]: clean });
    try {
      for (const path of [folder, join(folder, NAME)]) {
        process.env[variable] = path;
        expect(readDescriptor()).toEqual(descriptor);
      }
      expect(read({ publications: [] })).toEqual({ publications: [], subscriptions: [] });
    } finally {
      delete process.env[variable];
    }
  },
);

describeWithFolioData('the descriptors of real modules', (data) => {
  test('are all read as they stand', () => {
    const folder = join(data, 'descriptors');
    const files = readdirSync(folder).filter((name) => name.endsWith('.json'));
    expect(files.length).toBeGreaterThan(0);
    for (const file of files.map((name) => join(folder, name))) {
      expect(readDescriptor(file)).toEqual(JSON.parse(readFileSync(file, 'utf8')));
    }
  });
});
