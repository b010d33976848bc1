import { execFile, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { CACHE } from '../cache-folder';

export const KAFKA_VERSION = '4.1.1';
const LOG4J_VERSION = '2.25.3';
const COPY_GOAL = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';

const JARS = join(CACHE, `kafka-${KAFKA_VERSION}`);
const TOOLS = join(CACHE, `kafka-tools-${KAFKA_VERSION}`);

const BROKER_DEPENDENCIES = [
  dependency('org.apache.kafka', 'kafka_2.13', KAFKA_VERSION),
  dependency('org.apache.logging.log4j', 'log4j-core', LOG4J_VERSION),
  dependency('org.apache.logging.log4j', 'log4j-slf4j-impl', LOG4J_VERSION),
];
/** The console producer and consumer need nothing beyond the broker's jars. */
const ALONE =
  '<exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>';

const pomOf = (dependencies: string[]): string => `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>postrider</groupId><artifactId>test-broker</artifactId><version>1</version>
  <packaging>pom</packaging>
  <dependencies>${dependencies.join('')}</dependencies>
</project>`;

function dependency(group: string, artifact: string, version: string, more = ''): string {
  return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version>${more}</dependency>`;
}

/** True with Java 17 or later, and either Maven or the jars that it fetched earlier. */
export function canStartBroker(): boolean {
  const java = spawnSync('java', ['-version'], { encoding: 'utf8' });
  const major = java.status === 0 ? Number(/version "(\d+)/.exec(java.stderr)?.[1]) : 0;
  return major >= 17 && (existsSync(JARS) || spawnSync('mvn', ['--version']).status === 0);
}

/** The broker's class path. The first call on a machine fetches the jars with Maven. */
export async function kafkaClassPath(): Promise<string> {
  if (!existsSync(JARS)) await fetchJars(JARS, BROKER_DEPENDENCIES);
  return join(JARS, '*');
}

/** The same with Kafka's command-line tools. */
export async function toolsClassPath(): Promise<string> {
  const tools = dependency('org.apache.kafka', 'kafka-tools', KAFKA_VERSION, ALONE);
  if (!existsSync(TOOLS)) await fetchJars(TOOLS, [tools]);
  return [await kafkaClassPath(), join(TOOLS, '*')].join(delimiter);
}

/** The folder appears by one rename, so a fetch that is interrupted or raced leaves no half of it. */
async function fetchJars(folder: string, dependencies: string[]): Promise<void> {
  await mkdir(CACHE, { recursive: true });
  const scratch = await mkdtemp(join(CACHE, 'fetch-'));
  try {
    await writeFile(join(scratch, 'pom.xml'), pomOf(dependencies));
    // Maven does not lock its local repository, so two fetches must not share one.
    const repository = `-Dmaven.repo.local=${join(scratch, 'repository')}`;
    const args = ['--batch-mode', '--quiet', repository, COPY_GOAL, '-DoutputDirectory=jars'];
    await promisify(execFile)('mvn', args, { cwd: scratch, timeout: 600_000 });
    await rename(join(scratch, 'jars'), folder);
  } catch (error) {
    if (existsSync(folder)) return;
    const output = error instanceof Object && 'stdout' in error ? error.stdout : error;
    throw new Error(`Maven could not fetch Kafka ${KAFKA_VERSION}:\n${String(output)}`, {
      cause: error,
    });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
