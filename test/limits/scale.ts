// A program: runs one workload at each of the given sizes, and prints what each run cost this process.
import { WORKLOADS } from './workloads';

const [uri, name, ...sizes] = process.argv.slice(2);

function cpuMS(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

function liveMB(): number {
  // The second collection finishes freeing the buffers that the first found dead.
  gc!();
  gc!();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return (heapUsed + arrayBuffers) / 1e6;
}

async function main(): Promise<void> {
  const costs: object[] = [];
  for (const size of sizes) {
    const before = liveMB();
    let start = cpuMS();
    let mb = 0;
    const peak = () => {
      const paused = cpuMS();
      mb = liveMB() - before;
      start += cpuMS() - paused;
    };
    await WORKLOADS[name][1](Number(size), { uri, peak });
    costs.push({ ms: cpuMS() - start, mb });
  }
  console.log(JSON.stringify(costs));
}

void main();
