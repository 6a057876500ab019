/** Whether git reaches this repository over SSH: an ssh:// URL, or `host:path` with or without a user. */
export const usesSsh = (repo: string): boolean => /^(?:(?:git\+)?ssh(?:\+git)?:\/\/|[^/]+:(?!\/\/))/i.test(repo);

export const usesHttp = (repo: string): boolean => /^https?:\/\//i.test(repo);
