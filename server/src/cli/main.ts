#!/usr/bin/env node
import { Command } from 'commander';
import { StartError } from '../platform/errors';
import { VERSION } from '../platform/package-info';
import { addServe } from './serve';

const program = new Command('postrider').version(VERSION);
addServe(program);

program.parseAsync().catch((error: unknown) => {
  console.error(error instanceof StartError ? error.message : error);
  process.exit(1);
});
