import type { Collection } from '../../pipeline/yaml/source.js';
import type { Scalar, Value, ValueMap } from '../../pipeline/yaml/value.js';
import { parseArguments } from './call.js';
import { formatLocation, Mistake, type Subject } from './diagnostics.js';
import { inject } from './inject.js';
import { limitError } from './limits.js';
import { Finder, NAME_FIELDS, type Path } from './path.js';
import { isCall, isInject, needsFinder, operatorOf, warnIfSpruceMisplaced } from './plan-calls.js';
import type { Run } from './run.js';
import { type Evaluation, Scope } from './scope.js';
import { cycleBehind, findSites, indexPath, inWaves, namedPath, OpenSites, type Site, withNeeds } from './sites.js';
import { collectionsIn, isCollection, setIn, valueIn } from './tree.js';

const MAX_NESTED_CALLS = 200;
const MAX_CYCLE_SHOWN = 10;

/** Leaves a call whose argument has failed, and has been reported. */
class Abandoned extends Error {}

/** Leaves a call until an answer has come. */
class Suspended extends Error {
  readonly until: Promise<unknown>;

  constructor(until: Promise<unknown>) {
    super();
    this.until = until;
  }
}

const isUnder = (path: Path, pick: Path): boolean => pick.every((segment, at) => path[at] === segment);

/** Runs the calls in a merged tree: every `inject`, then any `param` that is left, then the rest. */
export class Evaluator implements Evaluation {
  readonly run: Run;
  readonly root: ValueMap;
  readonly finder = new Finder();
  readonly opaqueLists = new WeakSet<Value[]>();
  readonly addresses = new Map<string, string>();
  /** Merging copies, so until a call gives a map or a list, each stands in one place. */
  hasPlacedCollection = false;
  private readonly picks: readonly Path[];
  private readonly running: Site[] = [];
  private readonly answers = new Map<string, () => unknown>();
  /** With picks, an inject that fails matters only if its text is picked. */
  private readonly failedInjects = new Map<string, unknown>();
  private readonly unpickedInjects = new Map<Collection, Site>();
  /** Those with no call of this phase left anywhere inside. */
  private readonly settled = new Set<Collection>();
  private injecting = true;
  private open = new OpenSites([]);

  constructor(run: Run, root: ValueMap, picks: readonly Path[]) {
    this.run = run;
    this.root = root;
    this.picks = picks;
  }

  async evaluate(): Promise<void> {
    const { diagnostics } = this.run;
    await this.runAll(this.plan(findSites(this.root, 'inject').filter(isInject)));
    diagnostics.throwIfFailed();

    this.injecting = false;
    this.settled.clear();
    this.finder.forget();
    const sites = this.plan(findSites(this.root).filter((site) => isCall(site, this)));
    const wanted = this.picks.length > 0 ? withNeeds(sites.filter((site) => this.isPicked(site))) : sites;
    for (const site of wanted) {
      if (site.name === 'param') this.attempt(site);
      else warnIfSpruceMisplaced(site, this);
    }
    diagnostics.throwIfFailed();

    await this.runAll(wanted);
    for (const pick of this.picks) await this.untilAnswered(() => this.settlePick(pick));
    diagnostics.throwIfFailed();
  }

  settle(container: Collection, key: Scalar, reader?: Site): void {
    const site = this.open.at(container, key);
    if (!site) return;
    if (site.state === 'running') throw this.cycleError(this.running.slice(this.running.indexOf(site)));
    if (this.running.length > MAX_NESTED_CALLS) {
      throw limitError(`calls wait for each other deeper than the limit of ${MAX_NESTED_CALLS}`);
    }
    this.attempt(site);
    if (site.state === 'failed') throw new Abandoned();
    if (reader) {
      const message = `this uses the result of ${namedPath(site).join('.')}, where Spruce used the call's own text`;
      this.run.diagnostics.warn(this.subjectOf(reader), message);
    }
  }

  settleUnder(value: Value, reader?: Site): void {
    if (!isCollection(value) || this.settled.has(value)) return;
    const containers = new Set([value]);
    for (const container of containers) {
      this.run.budget.spendValues(1);
      for (const site of this.open.in(container)) this.settle(site.container, site.key, reader);
      for (const item of container.values()) if (isCollection(item)) containers.add(item);
    }
    this.settled.add(value);
  }

  answerTo<Answer>(question: string, ask: () => Promise<Answer>): Answer {
    const answer = this.answers.get(question);
    if (answer) return answer() as Answer;
    const asked = ask().then(
      (value) => () => value,
      (error) => () => {
        throw error;
      },
    );
    throw new Suspended(asked.then((outcome) => this.answers.set(question, outcome)));
  }

  readonly subjectOf =
    (site: Site): Subject =>
    () => {
      const path = namedPath(site);
      return { path, location: this.run.diagnostics.locateText(site.text, path) };
    };

  private isPicked(site: Site): boolean {
    const path = indexPath(site);
    return this.picks.some((pick) => isUnder(path, pick));
  }

  private plan(sites: Site[]): Site[] {
    this.open = new OpenSites(sites);
    // Calls with the same text have the same arguments and needs.
    const planned = new Map<string, Site>();
    const needsOf = needsFinder(this, this.open, this.injecting);
    for (const site of sites) {
      try {
        const twin = planned.get(site.text);
        site.args = twin?.args ?? parseArguments(site.rest);
        site.needs = twin?.needs ?? needsOf(site);
        if (twin) this.run.budget.spendValues(site.needs.length);
        else planned.set(site.text, site);
      } catch (error) {
        this.fail(site, error);
      }
    }
    return sites;
  }

  private async runAll(sites: readonly Site[]): Promise<void> {
    const ordered = inWaves(sites);
    let next = 0;
    await this.untilAnswered(() => {
      for (let site = ordered[next]; site; site = ordered[++next]) this.attempt(site);
    });
    const stuck = sites.find(({ state }) => state === 'waiting');
    const cycle = stuck ? cycleBehind(stuck) : [];
    for (const site of this.isLenient ? cycle : cycle.slice(0, 1)) this.fail(site, this.cycleError(cycle));
  }

  private async untilAnswered(work: () => void): Promise<void> {
    for (;;) {
      try {
        return work();
      } catch (error) {
        if (error instanceof Abandoned) return;
        if (!(error instanceof Suspended)) throw error;
        await error.until;
      }
    }
  }

  private attempt(site: Site): void {
    if (site.state !== 'waiting') return;
    site.state = 'running';
    this.running.push(site);
    try {
      this.perform(site);
      site.state = 'done';
      this.open.close(site);
    } catch (error) {
      site.state = error instanceof Suspended ? 'waiting' : 'failed';
      if (error instanceof Suspended) throw error;
      if (!(error instanceof Abandoned)) this.fail(site, error);
    } finally {
      this.running.pop();
    }
  }

  private perform(site: Site): void {
    const operator = operatorOf(site);
    const scope = new Scope(this, site);
    if (this.injecting) {
      warnIfSpruceMisplaced(site, this);
      inject(scope, this.open);
      if (this.isLenient && !this.isPicked(site)) this.unpickedInjects.set(site.container, site);
      return;
    }
    if (site.name === 'inject' && this.failedInjects.has(site.text)) throw this.failedInjects.get(site.text);
    const { container, key, parent } = site;
    const value = operator.apply(scope);
    this.hasPlacedCollection ||= isCollection(value);
    setIn(container, key, value);
    if (Array.isArray(container)) this.finder.noteItem(container, Number(key));
    else if (Array.isArray(parent?.container) && NAME_FIELDS.includes(key)) {
      this.finder.noteItem(parent.container, Number(parent.key));
    }
  }

  private get isLenient(): boolean {
    return this.injecting && this.picks.length > 0;
  }

  private fail(site: Site, error: unknown): void {
    site.state = 'failed';
    if (this.isLenient && error instanceof Mistake) this.failedInjects.set(site.text, error);
    else this.run.diagnostics.fail(this.subjectOf(site), error);
  }

  /** Spruce evaluates only the calls under a pick, and leaves as text those that a pick reaches in another way. */
  private settlePick(pick: Path): void {
    let value: Value = this.root;
    for (const segment of pick) {
      const key: Scalar | undefined = isCollection(value) ? this.finder.keyIn(value, segment) : undefined;
      if (!isCollection(value) || key === undefined) return;
      this.settle(value, key);
      value = valueIn(value, key);
    }
    const late = [
      ...this.open.under(value),
      ...[...collectionsIn(value)].flatMap((at) => this.unpickedInjects.get(at) ?? []),
    ];
    for (const site of late) {
      this.run.diagnostics.warn(
        this.subjectOf(site),
        'this is evaluated for the cherry-pick, where Spruce left its text',
      );
    }
    this.settleUnder(value);
  }

  private cycleError(cycle: readonly Site[]): Mistake {
    const lines = cycle.slice(0, MAX_CYCLE_SHOWN).map((site) => {
      const { location } = this.subjectOf(site)();
      return `\n    ${location ? `${formatLocation(location)}: ` : ''}${namedPath(site).join('.')}: ${site.text}`;
    });
    if (cycle.length > lines.length) lines.push(`\n    and ${cycle.length - lines.length} more`);
    return new Mistake(`these calls need each other in a cycle:${lines.join('')}`);
  }
}
