// The writer thread's entry point.
import { workerData } from 'node:worker_threads'
import { storageNamed } from './targets.js'
import { serveSinks } from './transport/writer-loop.js'

serveSinks(workerData, ({ storage, plan }, flushSink) =>
  storageNamed(storage).makeBackend(plan, flushSink),
)
