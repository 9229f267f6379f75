// The libraries that read Parquet. `import`, unlike `require`, loads an ES module on every Node, and a
// bundler follows it. The build keeps this file an ES module, since in Vitest's vm pools `import` fails
// from CommonJS.

export const importReader = (): Promise<typeof import('hyparquet')> => import('hyparquet')

export const importCompressors = (): Promise<typeof import('hyparquet-compressors')> =>
  import('hyparquet-compressors')
