// Targets that are named by a path or URL. Either thread can open one, from a plan of plain data.
import type { Backend, Done } from '../core/backend.js'
import type { Format, OptionName, ReadOptions } from '../core/options.js'
import type { TransportSettings } from '../transport/delivery.js'
import { InlineTransport } from '../transport/inline.js'
import { flushAt } from '../transport/open-transports.js'
import { QueuedTransport } from '../transport/queued.js'
import { ThreadedTransport } from '../transport/threaded.js'
import { WriterThread } from '../transport/writer-thread.js'
import type { RunRecord } from './runs/record.js'
import type { ReadRequest, Source } from './source.js'
import type { SinkSetup, Target } from './target.js'

/** A file format or a database engine: all that the rest of the runtime knows of it. */
export interface Storage<Plan = unknown> {
  readonly name: string
  /** The endings of its paths, in lower case. `/` stands for a path that ends in a slash. */
  readonly extensions?: readonly string[]
  /** The schemes of its URLs, such as `postgres`. */
  readonly schemes?: readonly string[]
  /** The value of the `format` option that picks it. That option overrides only such storages. */
  readonly format?: Format
  /** The options that `readOutput` takes for it. */
  readonly readOptions: readonly OptionName[]
  describe(address: Address): Description
  /** Checks a sink's options, and gives what the backend needs as plain data. */
  plan(address: Address, setup: SinkSetup): Plan
  /** Runs on the thread that writes. `flushSink` stores the rows that have yet to reach the backend. */
  makeBackend(plan: Plan, flushSink: () => Done): Backend
  /**
   * The plan for a second backend, which joins one that has opened the target. With this, a program's
   * first sink opens its target on the caller's thread, and goes on while the writer thread starts.
   */
  planToJoin?(plan: Plan): Plan | undefined
  /** `writing` is the plan of the sink that asks, if it is one that collects its own rows. */
  read(address: Address, request: ReadRequest, writing?: Plan): Source
  /**
   * The target's record of runs, if rows can be removed from it again. Only with `writing`, the plan
   * of an open sink, may the record be changed.
   */
  runs?(address: Address, options: ReadOptions, writing?: Plan): RunRecord
}

/** How a sink has to treat one path or URL. */
export interface Description
  extends Pick<Target, 'noun' | 'options' | 'opensLast' | 'needsClosing'>,
    Pick<TransportSettings, 'limits' | 'ordered' | 'batchCells' | 'heldBytes'> {
  /** Its backend returns promises. */
  readonly isAsync?: boolean
  /** What is written cannot be read back. */
  readonly isWriteOnly?: boolean
}

/** A path or URL, with the storage that it names. */
export interface Address {
  readonly storage: Storage
  /** An absolute path with its links followed, or the URL. */
  readonly location: string
  /** As a message names it. It never holds a password. */
  readonly label: string
}

export function storedTarget(address: Address): Target {
  const { storage, location, label } = address
  const description = storage.describe(address)
  const { options, isAsync, isWriteOnly } = description
  const settings: TransportSettings = { ...description, location, label }
  let opened: { readonly setup: SinkSetup; readonly plan: unknown }

  const read: Target['read'] = (asked) => {
    const request = { ...asked, options: opened.setup.options, mayBeMissing: true }
    return storage.read(address, request, opened.plan)
  }

  return {
    ...description,
    options: [...options, 'thread'],
    // Pipes and devices are the write-only targets that have no `mode`.
    keepsOldRows: !isWriteOnly || options.includes('mode'),
    ...(!isWriteOnly && {
      read,
      runs: () => storage.runs?.(address, opened.setup.options, opened.plan),
    }),
    open(setup) {
      // A new thread starts up while the plan is being made.
      const thread = setup.options.thread === false ? undefined : WriterThread.get()
      const plan = storage.plan(address, setup)
      opened = { setup, plan }
      flushAt(location)
      if (thread) {
        const joining = thread.isStarting() ? storage.planToJoin?.(plan) : undefined
        const opener = joining ? storage.makeBackend(plan, () => {}) : undefined
        return new ThreadedTransport(
          thread,
          { storage: storage.name, plan: joining ?? plan },
          settings,
          opener,
        )
      }
      const LocalTransport = isAsync ? QueuedTransport : InlineTransport
      return new LocalTransport((flushSink) => storage.makeBackend(plan, flushSink), settings)
    },
  }
}
