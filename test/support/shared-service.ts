import { startPostrider, type Postrider, type PostriderOptions } from './postrider';

/** One service for all tests of the file or suite. It is started before the first, so use it in tests and hooks only. */
export function sharedService(options?: PostriderOptions): Postrider {
  const service = {} as Postrider;
  beforeAll(async () => {
    Object.assign(service, await startPostrider(options));
  });
  return service;
}
