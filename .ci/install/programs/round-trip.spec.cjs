test('a CommonJS test can import the package', async () => {
  const { makeOutput } = await import('outputter-gen')
  expect(makeOutput()().rowCount).toBe(0)
})
