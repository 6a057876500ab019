/** Aborts at the first Ctrl-C or SIGTERM. A second one of the same kind ends the process. */
export function untilSignalled(): AbortSignal {
  const controller = new AbortController();
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => controller.abort());
  return controller.signal;
}
