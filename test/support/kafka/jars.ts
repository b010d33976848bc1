import { execFile, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { CACHE } from '../cache-folder';

export const KAFKA_VERSION = '4.1.1';
const LOG4J_VERSION = '2.25.3';
const COPY_GOAL = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';

const JARS = join(CACHE, `kafka-${KAFKA_VERSION}`);

const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>postrider</groupId><artifactId>test-broker</artifactId><version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    ${dependency('org.apache.kafka', 'kafka_2.13', KAFKA_VERSION)}
    ${dependency('org.apache.logging.log4j', 'log4j-core', LOG4J_VERSION)}
    ${dependency('org.apache.logging.log4j', 'log4j-slf4j-impl', LOG4J_VERSION)}
  </dependencies>
</project>`;

function dependency(group: string, artifact: string, version: string): string {
  return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`;
}

/** True with Java 17 or later, and either Maven or the jars that it fetched earlier. */
export function canStartBroker(): boolean {
  const java = spawnSync('java', ['-version'], { encoding: 'utf8' });
  const major = java.status === 0 ? Number(/version "(\d+)/.exec(java.stderr)?.[1]) : 0;
  return major >= 17 && (existsSync(JARS) || spawnSync('mvn', ['--version']).status === 0);
}

/** The broker's class path. The first call on a machine fetches the jars with Maven. */
export async function kafkaClassPath(): Promise<string> {
  if (!existsSync(JARS)) await fetchJars();
  return join(JARS, '*');
}

/** The folder appears by one rename, so a fetch that is interrupted or raced leaves no half of it. */
async function fetchJars(): Promise<void> {
  await mkdir(CACHE, { recursive: true });
  const scratch = await mkdtemp(join(CACHE, 'fetch-'));
  try {
    await writeFile(join(scratch, 'pom.xml'), POM);
    // Maven does not lock its local repository, so two fetches must not share one.
    const repository = `-Dmaven.repo.local=${join(scratch, 'repository')}`;
    const args = ['--batch-mode', '--quiet', repository, COPY_GOAL, '-DoutputDirectory=jars'];
    await promisify(execFile)('mvn', args, { cwd: scratch, timeout: 600_000 });
    await rename(join(scratch, 'jars'), JARS);
  } catch (error) {
    if (existsSync(JARS)) return;
    const output = error instanceof Object && 'stdout' in error ? error.stdout : error;
    throw new Error(`Maven could not fetch Kafka ${KAFKA_VERSION}:\n${String(output)}`, {
      cause: error,
    });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
