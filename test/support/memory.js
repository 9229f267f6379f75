import { existsSync, readFileSync } from 'node:fs'

/** This process's peak resident memory. On Linux, `maxRSS` would start from its parent's. */
export function peakKilobytes() {
  if (!existsSync('/proc/self/status')) return process.resourceUsage().maxRSS
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1])
}

export const IMPORT_PEAK = `import { peakKilobytes } from ${JSON.stringify(import.meta.url)}\n`
