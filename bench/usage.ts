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

/** Gives, when called, the share of CPU time since now that a virtual machine's host gave to others. */
export function watchStolenTime(): () => number {
  const read = (): { all: number; stolen: number } => {
    // user, nice, system, idle, iowait, irq, softirq and steal.
    const ticks = readFileSync('/proc/stat', 'utf8').split(/\s+/).slice(1, 9).map(Number);
    return { all: ticks.reduce((a, b) => a + b), stolen: ticks.at(-1) ?? 0 };
  };
  const before = read();
  return () => {
    const after = read();
    return (after.stolen - before.stolen) / (after.all - before.all);
  };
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
