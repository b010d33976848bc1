import { errorMessage } from '../errors';
import type { Logger } from './logger';

/** Stops what was started, last first, and the logger at the end. One failure skips no other step. */
export class Shutdown {
  private readonly steps: (() => unknown)[] = [];
  private running: Promise<void> | undefined;

  constructor(private readonly logger: Logger) {}

  get begun(): boolean {
    return this.running !== undefined;
  }

  add(step: () => unknown): void {
    this.steps.unshift(step);
  }

  run(): Promise<void> {
    return (this.running ??= this.runSteps());
  }

  private async runSteps(): Promise<void> {
    for (const step of this.steps) {
      try {
        await step();
      } catch (error) {
        this.logger.error(`A part did not stop cleanly: ${errorMessage(error)}`);
      }
    }
    await this.logger.close();
  }
}
