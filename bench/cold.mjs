// One job in a new process, for the tasks that measure starting up. Nothing is imported before the clock starts.
const { workload, contestantURL, ...target } = JSON.parse(process.env.BENCH_JOB);

const [cpu, start] = [process.cpuUsage(), performance.now()];
const { open } = await import(contestantURL);
let checksum = 0;
if (workload === 'import') {
  checksum = Number(typeof open === 'function');
} else if (workload === 'firstCommand') {
  checksum = (await open(target).command({ connectionStatus: 1 })).authInfo.authenticatedUsers.length;
} else {
  for await (const { _id } of await open(target).find({})) checksum += _id;
}
const ms = performance.now() - start;
const { user, system } = process.cpuUsage(cpu);

// On Linux, maxRSS starts from that of the parent process, while VmHWM is this program's own.
const status = process.platform === 'linux' && process.getBuiltinModule('node:fs').readFileSync('/proc/self/status');
const peakKB = status ? /VmHWM:\s*(\d+)/.exec(status)[1] : process.resourceUsage().maxRSS;

const outcome = { checksum, ms, cpuMS: (user + system) / 1000, peakMB: (peakKB * 1024) / 1e6 };
process.stdout.write(`${JSON.stringify(outcome)}\n`, () => process.exit());
