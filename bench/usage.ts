/** What processes have used, from Linux's /proc. */
import { readdirSync, readFileSync } from 'node:fs';

const MS_PER_TICK = 10;

/** The CPU time of a process and of all its children, living or ended. */
export function cpuMs(pid: number): number {
  const family = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((name) => ({ pid: Number(name), stat: readStat(name) }))
    .filter((one) => one.pid === pid || one.stat[1] === pid);
  // utime, stime, cutime and cstime.
  return MS_PER_TICK * family.flatMap(({ stat }) => stat.slice(11, 15)).reduce((a, b) => a + b, 0);
}

/** The most memory that the process has had resident. */
export function peakMegabytes(pid: number): number {
  const kilobytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
  return (Number(kilobytes) * 1024) / 1e6;
}

/** The fields after the name. None for a process that has just ended. */
function readStat(pid: string): number[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    return stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .map(Number);
  } catch {
    return [];
  }
}
