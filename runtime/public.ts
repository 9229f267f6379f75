// What the package exports in Node and in a browser alike.
export { type ErrorCode, OutputterError } from './error.js'
export type { Frame } from './frame/frame.js'
export { tee } from './sink/tee.js'
export { cell, each } from './sink/vector.js'
export type { Handle, Options, Output, ReadableHandle, ReadOptions, Sink, Target } from './types.js'
