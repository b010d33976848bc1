/**
 * Orders module versions as semantic versioning does: 2.10.0 after 2.9.0, and a release after its
 * snapshots. No version at all is the oldest.
 */
export function compareVersions(one = '', other = ''): number {
  const [oneRelease, onePreview] = split(one);
  const [otherRelease, otherPreview] = split(other);
  return (
    compareParts(oneRelease, otherRelease) ||
    Number(onePreview === '') - Number(otherPreview === '') ||
    compareParts(onePreview, otherPreview)
  );
}

function split(version: string): [release: string, preview: string] {
  const [release = '', ...preview] = version.replace(/\+.*/, '').split('-');
  return [release, preview.join('-')];
}

function compareParts(one: string, other: string): number {
  return one.localeCompare(other, 'en', { numeric: true });
}
