// Ways to wait that do not assume an idle machine.
import { readdirSync, readFileSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'

const PATIENCE_MS = 120_000

/** Waits until `look` gives something truthy, and returns that. `what` names it if it never does. */
export async function until(what, look) {
  for (const started = Date.now(); Date.now() - started < PATIENCE_MS; await pause(10)) {
    const found = await look()
    if (found) return found
  }
  throw new Error(`Waited in vain until ${what}.`)
}

/** For each thread, the milliseconds that it has queued for a core. Only Linux tells. */
function queueTimes() {
  const times = new Map()
  if (process.platform !== 'linux') return times
  for (const thread of readdirSync('/proc/self/task')) {
    try {
      const [, nanoseconds] = readFileSync(`/proc/self/task/${thread}/schedstat`, 'utf8').split(' ')
      times.set(thread, nanoseconds / 1e6)
    } catch (error) {
      // The thread has just ended, or the kernel keeps no such figures.
      if (error.code !== 'ENOENT' && error.code !== 'ESRCH') throw error
    }
  }
  return times
}

/** Blocks this thread for so long. Time in which any thread was kept from a core does not count. */
export function blockFor(milliseconds) {
  const [started, before] = [performance.now(), queueTimes()]
  const never = new Int32Array(new SharedArrayBuffer(4))
  for (let left = milliseconds; left > 0; ) {
    Atomics.wait(never, 0, 0, left)
    const queued = [...queueTimes()].map(([thread, time]) => time - (before.get(thread) ?? 0))
    left = milliseconds + Math.max(0, ...queued) - (performance.now() - started)
  }
}

export const IMPORT_BLOCK_FOR = `import { blockFor } from ${JSON.stringify(import.meta.url)}\n`
