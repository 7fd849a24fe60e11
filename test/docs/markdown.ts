// As much of GitHub's Markdown as the manual uses.
const FENCE = /^( *)```(\w*).*\n([^]*?)^\1```$/gm;

/** The TypeScript blocks of a page. `line` is that of the opening fence. */
export function blocksOf(page: string) {
  return [...page.matchAll(FENCE)]
    .filter(([, , language]) => language === 'ts' || language === 'typescript')
    .map(({ 3: code, index }) => {
      const before = page.slice(0, index);
      const hosts = [...code.matchAll(/\b(?:mongodb(?:\+srv)?|https?):\/\/(?:[^@/\s]*@)?([^/?'"`\s]*)/g)];
      const isRemote = hosts.some(([, host]) => !/^(127\.0\.0\.1|localhost)(:27017)?$/.test(host));
      const isMarked = /<!-- compile only: .+ -->\s*$/.test(before);
      return { code, line: before.split('\n').length, runs: !isRemote && !isMarked };
    });
}

/** The targets of a page's links, but for those with a scheme. */
export function relativeLinksOf(page: string): string[] {
  const prose = page.replace(FENCE, '').replace(/`[^`\n]*`/g, '');
  const targets = [...prose.matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm)].map(
    (match) => match[1] ?? match[2],
  );
  return targets.filter((target) => !/^[a-z+]+:/.test(target));
}

/** The anchors that GitHub gives a page's headings. */
export function anchorsOf(page: string): string[] {
  const seen = new Map<string, number>();
  return [...page.replace(FENCE, '').matchAll(/^#+ (.*)/gm)].map(([, heading]) => {
    const text = heading.replace(/\]\([^)]*\)/g, '').toLowerCase();
    const anchor = text.replace(/[^\p{L}\p{N} _-]/gu, '').replaceAll(' ', '-');
    const count = seen.get(anchor) ?? 0;
    seen.set(anchor, count + 1);
    return count ? `${anchor}-${count}` : anchor;
  });
}
