const REPORT_MS = 5000;

export const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(bytes < 1e6 ? 2 : 1)} MB`;

/** Passes bytes on, and says every few seconds how many there have been. */
export async function* metered(bytes: AsyncIterable<Uint8Array>, report: (amount: string) => void) {
  let [count, reportedAt] = [0, Date.now()];
  for await (const chunk of bytes) {
    count += chunk.length;
    if (Date.now() - reportedAt >= REPORT_MS) {
      reportedAt = Date.now();
      report(megabytes(count));
    }
    yield chunk;
  }
}
