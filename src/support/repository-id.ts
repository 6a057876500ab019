/** The same for every way of writing one repository's address: `host/owner/name`. */
export const repositoryId = (uri: string): string =>
  uri
    .trim()
    .toLowerCase()
    .replace(/^([a-z+]+:\/\/)?([^/]*@)?([^/:]*)(:\d+(?=\/))?[:/]*/, '$3/')
    .replace(/(\.git)?\/?$/, '');
