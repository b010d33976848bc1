import type { Command } from 'commander';
import type { Finding } from './doctor-checks';
import { loadDoctorChecks } from './lazy';
import { counted } from './output';
import { outputOf } from './session';

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .summary('name what may lose events or hold them up, with the remedy')
    .description(
      "Check the database, Kafka and Okapi that the service's settings name, and ask the service at --url for its risks. It changes nothing, and exits with 1 if it finds a risk.",
    )
    .addHelpText('after', '\nExample:\n  DATABASE_URL=postgres://localhost/events postrider doctor')
    .action(async () => {
      const findings = await loadDoctorChecks().examine(
        program.opts<{ url: string; apiKey?: string }>(),
      );
      outputOf(program).result(findings, findings.flatMap(linesOf));
      if (findings.some(({ risks }) => risks.length > 0)) process.exitCode = 1;
    });
}

function linesOf({ part, skipped, risks }: Finding): string[] {
  if (skipped) return [`${part}: not checked, because ${skipped}`];
  return [
    `${part}: ${risks.length === 0 ? 'no risk found' : counted(risks.length, 'risk')}`,
    ...risks.flatMap(({ code, tenant, message, remedy }) => [
      `  ${code}${tenant ? ` (tenant ${tenant})` : ''}`,
      `    ${message}`,
      `    Remedy: ${remedy}`,
    ]),
  ];
}
