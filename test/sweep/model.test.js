// Seeded histories of what can happen to a sweep, on every target, against a model of the rows that
// should be stored. Every attempt and every plain write tags its rows, in the column `by`.
import assert from 'node:assert/strict'
import { runOnce } from 'outputter-gen/sweep'
import { test } from 'uvu'
import { code, runScript } from '../support/processes.js'
import { scaled } from '../support/rounds.js'
import { NAMED, PLACES, testEach } from './places.js'
import { dyingAt, seeded, steps } from './runs.js'
import { toolsFor } from './tools.js'

const EVENTS = 30

/** A control, its treatment, a run that rounding would rename, and an ordinary one. */
const RUNS = [
  { rate: 1, seed: 1 },
  { rate: 1, seed: 1, drug: 'a' },
  { rate: 0.1 + 0.2, seed: 1 },
  { rate: 1, seed: 2 },
]

const lineOf = ({ rate, seed, drug, step, by }) =>
  `${by} ${rate.toFixed(3)} ${seed} ${drug ?? ''} ${step}`
const linesOf = ({ statics, by, count }) =>
  Array.from({ length: count }, (_, step) => lineOf({ ...statics, step, by }))
const tagOf = (line) => line.split(' ')[0]

class History {
  revision = 1
  log = []
  /** The writes that belong to no run. */
  plain = []
  /**
   * For each run, the attempts whose rows may be stored. It is settled if one is known to be finished
   * and whole. It is disturbed if something has happened after which the record may have to refuse.
   */
  runs = RUNS.map((statics) => ({ statics, attempts: [], isSettled: false, isDisturbed: false }))

  constructor(place, seed) {
    this.place = place
    this.tools = toolsFor(place)
    this.random = seeded(seed)
    this.isServer = /^(?:postgres|mysql)/.test(place.kind)
  }

  /** Most have the same number of rows, as is normal in a sweep. */
  newWrite({ statics }, prefix) {
    this.writeCount = (this.writeCount ?? 0) + 1
    return {
      statics,
      by: prefix + this.writeCount,
      count: this.random(4) ? 2 : 3,
      revision: this.revision,
    }
  }

  async stored() {
    return [...(await this.place.read('model'))].map(lineOf).sort()
  }

  async withSink(use) {
    const out = this.place.open('model')
    try {
      return await use(out)
    } finally {
      await out.close()
    }
  }

  plainRowsLike({ statics }) {
    const isLike = (write) =>
      Object.keys(statics).every((name) => write.statics[name] === statics[name])
    return this.plain.filter(isLike).reduce((sum, { count }) => sum + count, 0)
  }

  /** Gives the outcome, or `thrown`. After a refusal it follows the advice, and asks again. */
  async ask(run, write, throws) {
    const simulate = (sink) => {
      steps(write.count, write.by)(sink)
      if (throws) throw new Error('diverged')
    }
    const ask = () =>
      this.withSink((out) =>
        runOnce(run.statics, out, simulate, { revision: this.revision }),
      ).catch((error) => {
        if (error.message === 'diverged') return 'thrown'
        throw error
      })
    const before = await this.stored()
    try {
      return await ask()
    } catch (error) {
      if (!/cannot tell/.test(error.message)) throw error
      this.log.push('refused')
      assert.ok(
        run.isDisturbed || this.plainRowsLike(run) > 0 || (this.hasMergedParts && run.wasDeleted),
        `a needless refusal: ${error.message}`,
      )
      assert.deepEqual(await this.stored(), before)
      await this.followAdvice(run, error.message)
      return ask().catch(async (again) => {
        // Once no row of a JSONL file has a static, plain rows may be the run's without that column.
        if (this.place.kind !== 'jsonl' || !/cannot tell/.test(again.message)) throw again
        assert.ok(run.statics.drug && this.plain.length > 0, `refused twice: ${again.message}`)
        await this.tools.forget(again.message)
        return ask()
      })
    }
  }

  async followAdvice(run, message) {
    const isOwn = (tag) => run.attempts.some(({ by }) => by === tag)
    const named = await this.tools.named?.(message)
    if (named)
      assert.deepEqual(named.filter(isOwn).sort(), (await this.stored()).map(tagOf).filter(isOwn))
    await this.removeRowsOf(run)
    if (this.plainRowsLike(run) > 0 || this.place.kind === 'dataset')
      await this.tools.forget(message)
    Object.assign(run, { attempts: [], isSettled: false, wasDeleted: false })
  }

  async run(run, throws = false) {
    const write = this.newWrite(run, 'run')
    const outcome = await this.ask(run, write, throws)
    this.log.push(outcome)
    const isDue = ({ revision }) => revision < this.revision
    if (outcome !== 'skipped') {
      assert.equal(outcome, throws ? 'thrown' : 'stored')
      assert.ok(!run.isSettled || isDue(run.attempts[0]), 'a finished run was run again')
      Object.assign(run, {
        attempts: [{ ...write, hasThrown: throws }],
        isSettled: !throws,
        isDisturbed: false,
        wasDeleted: false,
      })
      return
    }
    const tags = (await this.stored()).map(tagOf)
    const candidates = run.attempts.filter((each) => !isDue(each) && !each.hasThrown)
    const whole = candidates.find(({ by }) => tags.includes(by))
    if (whole) Object.assign(run, { attempts: [whole], isSettled: true })
    else {
      // The manual's two limits: a server's rows are not looked up, and changed rows are only counted.
      const isHidden = ({ count }) => this.isServer || this.plainRowsLike(run) >= count
      assert.ok(run.wasDeleted && candidates.some(isHidden), 'a run was skipped with no rows')
    }
  }

  async kill(run) {
    const write = this.newWrite(run, 'run')
    const [target, options] = this.place.argumentsOf('model')
    const { status, signal, stderr } = await runScript(`import { makeOutput } from 'outputter-gen'
      import { runOnce } from 'outputter-gen/sweep'
      const out = makeOutput(${code(this.place.database?.url ?? target)}, ${code({ ...options, thread: false })})
      ${dyingAt(1 + this.random(this.place.database ? 70 : 24))}
      await runOnce(${code(run.statics)}, out, async (sink) => {
        for (let step = 0; step < ${write.count}; step++) {
          sink({ step, by: ${code(write.by)} })
          await sink.flush()
        }
      }, { revision: ${this.revision} })
      process.kill(process.pid, 'SIGKILL')`)
    if (signal !== 'SIGKILL') assert.match(stderr, /cannot tell/, `status ${status}: ${stderr}`)
    if (run.isSettled && run.attempts[0].revision >= this.revision) return
    run.attempts.push(write)
    run.isSettled = false
  }

  async addPlainRows(run) {
    const write = this.newWrite(run, 'plain')
    this.plain.push(write)
    await this.withSink((out) => steps(write.count, write.by)(out.with(run.statics)))
  }

  async removeRowsOf(run) {
    await this.tools.deleteRows((tag) => run.attempts.some(({ by }) => by === tag))
    if (this.tools.isNumbered?.()) for (const each of this.runs) each.isDisturbed = true
  }

  async deleteRows(run) {
    await this.removeRowsOf(run)
    Object.assign(run, { isSettled: false, wasDeleted: true })
  }

  async saveAgain() {
    await this.tools.saveAgain({ rounds: this.random(3) === 0, numbers: this.random(2) === 0 })
    for (const run of this.runs) run.isDisturbed = true
    this.hasMergedParts = this.place.kind === 'dataset'
  }

  /** Only the rows of a run that is not settled may be there in part. */
  async check() {
    const open = this.runs.flatMap((run) => (run.isSettled ? [] : run.attempts.flatMap(linesOf)))
    const settled = this.runs.flatMap((run) => (run.isSettled ? run.attempts : []))
    const stored = await this.stored()
    assert.equal(new Set(stored).size, stored.length, 'a row is doubled')
    assert.deepEqual(
      stored.filter((line) => !open.includes(line)),
      [...this.plain, ...settled].flatMap(linesOf).sort(),
    )
  }

  async play() {
    const events = [
      [8, 'run', (run) => this.run(run)],
      [3, 'throw', (run) => this.run(run, true)],
      [2, 'kill', (run) => this.kill(run)],
      [2, 'add plain rows', (run) => this.addPlainRows(run)],
      [2, 'delete rows', (run) => this.deleteRows(run)],
      [1, 'copy the folder', () => this.tools.copyFolder()],
      [1, 'save again', () => this.saveAgain()],
      [2, 'raise the revision', () => this.revision++],
    ].flatMap(([weight, ...event]) => Array(weight).fill(event))
    const happen = async (name, action, run) => {
      this.log.push(`\n${name} ${code(run.statics)}`)
      await action(run)
      await this.check()
    }
    // The target has to exist before it can be read.
    const first = this.runs[this.random(RUNS.length)]
    await this.withSink(async (out) => {
      const write = this.newWrite(first, 'plain')
      if (this.random(2)) {
        this.plain.push(write)
        steps(write.count, write.by)(out.with(first.statics))
      } else {
        Object.assign(first, { attempts: [write], isSettled: true })
        await runOnce(first.statics, out, steps(write.count, write.by))
      }
      this.log.push(`${write.by} ${code(first.statics)}`)
    })
    for (let i = 0; i < EVENTS; i++)
      await happen(...events[this.random(events.length)], this.runs[this.random(RUNS.length)])
    if (this.runs.some(({ wasDeleted }) => wasDeleted)) this.revision++
    for (const run of this.runs) await happen('last run', (each) => this.run(each), run)
    assert.ok(this.runs.every(({ isSettled }) => isSettled))
  }
}

for (let round = 0; round < scaled(8); round++) {
  testEach(
    test,
    // The ways to connect take their turns only where there are many rounds.
    round === 0 ? NAMED : PLACES,
    `history ${round} ends with the rows that the model expects`,
    async (place) => {
      const history = new History(place, 100 * round + Object.keys(PLACES).indexOf(place.kind))
      await history.play().catch((error) => {
        error.message += `\nafter: ${history.log.join(' ')}`
        throw error
      })
    },
  )
}

test.run()
