const tagOf = (image: string) => /:([^:/]+)$/.exec(image.replace(/@.*/, ''))?.[1] ?? '';

/** The Concourse version in an image's tag, such as `8.2.5` or `v8.2.5-ubuntu`. */
export const taggedVersion = (image: string): string | undefined =>
  /^v?(\d+\.\d+\.\d+)(?![\d.])/.exec(tagOf(image))?.[1];

/** From a tag such as `17`, `15.4-alpine` or `pg16`. */
export const postgresMajorOf = (image: string): string | undefined => /^(?:pg)?([1-3]\d)(?!\d)/.exec(tagOf(image))?.[1];
