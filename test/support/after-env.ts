import { types } from 'node:util';
import { stopStarted } from './cleanup';
import { assertNoLeaks } from './leak-scan';

// Jest gives each file its own Error classes, while Node's modules throw the real ones. A service
// that runs in this process must see those as it would in production.
for (const type of [Error, AggregateError, RangeError, SyntaxError, TypeError, URIError]) {
  Object.defineProperty(type, Symbol.hasInstance, {
    configurable: true,
    value(this: unknown, value: unknown) {
      if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
      if (this !== type || !types.isNativeError(value)) return false;
      return type === Error || value.name === type.name;
    },
  });
}

afterAll(async () => {
  await stopStarted();
  assertNoLeaks();
});
