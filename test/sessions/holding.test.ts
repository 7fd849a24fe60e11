import { Holding, Holdings } from '../../src/sessions/holding';

function after(events: string) {
  const all = new Holdings();
  const holding = new Holding(all);
  for (const event of events.split(' ')) holding.note(event as never);
  return { all, holding };
}

test.each([
  ['open', 'opening', true],
  ['open opened end free', 'freed', false],
  ['open opened end missing', 'freed', false],
  ['open opened end unanswered', 'open', true],
  // The rollback may have overtaken the first statement, whichever reply comes first.
  ['open end missing', 'opening', true],
  ['open end missing opened', 'open', true],
  ['open end opened missing', 'open', true],
  ['open hungUp end missing', 'lost', true],
  ['open hungUp opened end missing', 'freed', false],
  ['open opened end doubt refused', 'open', true],
  ['open opened end commit', 'committed', false],
  ['open opened end doubt', 'inDoubt', false],
  ['open opened end doubt end unanswered', 'inDoubt', false],
  ['open opened end doubt end commit', 'committed', false],
  ['open opened end commit end doubt', 'committed', false],
])('%s leads to %s', (events, state, isHeld) => {
  const { all, holding } = after(events);
  expect([holding.state, holding.isHeld, all.size]).toEqual([state, isHeld, Number(isHeld)]);
});

test.each(['end', 'commit', 'open open', 'open commit', 'open opened end commit open'])('%s is refused', (events) => {
  expect(() => after(events)).toThrow('is wrong');
});

test('freed() waits for what is added meanwhile too', async () => {
  const { all, holding } = after('open opened');
  const onFreed = jest.fn();
  const freed = all.freed().then(onFreed);
  const other = Holding.opened(all);
  holding.note('free');
  await new Promise(setImmediate);
  expect(onFreed).not.toHaveBeenCalled();
  other.note('free');
  await freed;
});
