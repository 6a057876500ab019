/** Podman does not look on Docker Hub for a short name. A site's own short names are left to its search registries. */
export const qualified = (image: string): string =>
  image
    .replace(/^postgres(?=[:@]|$)/, 'docker.io/library/$&')
    .replace(/^concourse\/concourse(?=[:@]|$)/, 'docker.io/$&');

export const isSameImage = (a: string, b: string): boolean => qualified(a) === qualified(b);
