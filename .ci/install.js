// Checks the packed package as users install it, outside the checkout. Each job is a function in
// .ci/install/. Arguments keep only the jobs whose title contains one of them.
import { availableParallelism } from 'node:os'
import { drizzleJobs } from './install/drizzle.js'
import { npmJobs } from './install/npm.js'
import { otherManagerJobs } from './install/other-managers.js'
import { runtimeJobs } from './install/runtimes.js'
import { testRunnerJobs } from './install/test-runners.js'

const filters = process.argv.slice(2)
const jobs = Object.entries({
  ...drizzleJobs,
  ...npmJobs,
  ...otherManagerJobs,
  ...runtimeJobs,
  ...testRunnerJobs,
}).filter(([title]) => filters.length === 0 || filters.some((filter) => title.includes(filter)))
if (jobs.length === 0) throw new Error('No job has such a title.')

async function runJob([title, job]) {
  const started = Date.now()
  const seconds = () => Math.round((Date.now() - started) / 1000)
  try {
    await job()
    console.log(`ok   ${title} (${seconds()} s)`)
  } catch (error) {
    console.log(`FAIL ${title} (${seconds()} s)\n${error.stack}`)
    process.exitCode = 1
  }
}

await Promise.all(
  Array.from({ length: Math.min(availableParallelism(), 4) }, async () => {
    while (jobs.length > 0) await runJob(jobs.shift())
  }),
)
