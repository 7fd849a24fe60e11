import { runScript } from '../../driver/script';

test("a client that is collected just after its cursor does not stop the process's finalizers", async () => {
  const body = `
    require('tsx/cjs');
    const { ActiveCursors } = require(process.argv[1] + '/../src/compat/cursors/active-cursors.ts');
    const turn = () => new Promise((resolve) => setTimeout(resolve, 1));
    globalThis.dropped = new ActiveCursors();
    (() => void dropped.add({}))();
    await turn();
    gc();
    globalThis.dropped = undefined;
    gc();
    await turn();
    const kept = new ActiveCursors();
    (() => void kept.add({}))();
    for (let i = 0; i < 500 && kept.size > 0; i++) await turn().then(() => gc());
    console.log(kept.size);`;
  expect(await runScript(body, 'mongodb://127.0.0.1')).toBe('0');
});
