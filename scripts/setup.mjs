// Makes a fresh clone ready to run. With --dev the development tools are needed even after the build.
import { build, isBuilt } from './compile.mjs';
import { install, isInstalled } from './install.mjs';

if (!isInstalled({ dev: process.argv.includes('--dev') || !isBuilt() })) install();
if (!isBuilt()) build();
