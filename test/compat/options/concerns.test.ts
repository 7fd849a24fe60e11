import { inspect } from 'node:util';
import { expectSame } from '../client/both';

const tags = [{ dc: 'ny' }];

test.each<(mongodb) => unknown>([
  ({ ReadPreference: R }) => [R.primary, R.secondaryPreferred, R.NEAREST, R.fromString('nearest').preference],
  ({ ReadPreference: R }) => new R('x'),
  ({ ReadPreference: R }) => new R('secondary', tags, { maxStalenessSeconds: 100, hedge: { enabled: true } }).toJSON(),
  ({ ReadPreference: R }) => new R('secondary', { maxStalenessSeconds: 100 }),
  ({ ReadPreference: R }) => new R('secondary', 3),
  ({ ReadPreference: R }) => new R('secondary', [], { maxStalenessSeconds: 0 }),
  ({ ReadPreference: R }) => new R('primary', tags),
  ({ ReadPreference: R }) => new R('primary', [], { maxStalenessSeconds: 100 }),
  ({ ReadPreference: R }) => new R('primary', [], { hedge: {} }),
  ({ ReadPreference: R }) =>
    R.fromOptions({ readPreference: 'nearest', readPreferenceTags: tags, maxStalenessSeconds: 99 }),
  ({ ReadPreference: R }) =>
    R.fromOptions({ readPreference: { preference: 'nearest', tags }, readPreferenceTags: [{}] }),
  ({ ReadPreference: R }) => [R.fromOptions({ readPreference: {} }), R.fromOptions({}), R.fromOptions()],
  ({ ReadPreference: R }) => R.translate({ readPreference: { mode: 'nearest', tags } }),
  ({ ReadPreference: R }) => R.translate({ readPreference: 3 }),
  ({ ReadPreference: R }) => [R.isValid(null), R.isValid(), R.isValid('toString'), R.nearest.isValid('x')],
  ({ ReadPreference: R }) => [R.primary.secondaryOk(), R.nearest.equals(new R('nearest', tags))],
  ({ ReadConcern: C }) => [new C('x').toJSON(), C.MAJORITY, C.fromOptions({ readConcern: {} }), C.fromOptions()],
  ({ ReadConcern: C }) => [C.fromOptions({ level: 'a' }), C.fromOptions({ readConcern: 'a', level: 'b' })],
  ({ WriteConcern: W }) => [new W(), new W('2', 5, true), new W(1, 0, false), new W(1, undefined, true, false)],
  ({ WriteConcern: W }) =>
    [2, 'majority', { w: 2 }, { writeConcern: {} }, { writeConcern: 2 }].map((o) => W.fromOptions(o)),
  ({ WriteConcern: W }) => W.fromOptions({ writeConcern: { j: true, wtimeout: 3, wtimeoutMS: 4 } }, new W(3)),
  ({ WriteConcern: W }) => W.apply({ a: 1 }, new W(2, 3, true)),
])('the same in both: %s', (call) => {
  expectSame((mongodb) => inspect(call(mongodb), { depth: null, sorted: true }));
});
