// Taken now, so that a test which installs fake timers can still wait.
const { setTimeout } = globalThis;
const now = performance.now.bind(performance);

/**
 * Calls `check` until it neither throws nor returns `false`, and gives its result.
 * Once `timeoutMS` has passed, the last failure is thrown.
 */
export async function eventually<T>(
  check: () => T | Promise<T>,
  { timeoutMS = 30_000 }: { timeoutMS?: number } = {},
): Promise<T> {
  const end = now() + timeoutMS;
  for (let pause = 2; ; pause = Math.min(pause * 2, 100)) {
    try {
      const result = await check();
      if (result === false) throw new Error(`Still false after ${timeoutMS} ms: ${check}`);
      return result;
    } catch (error) {
      if (now() >= end) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
