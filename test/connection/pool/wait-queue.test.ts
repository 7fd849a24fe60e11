import fc from 'fast-check';
import { WaitQueue } from '../../../src/connection/pool/wait-queue';

test('keeps the order of an array, whoever leaves and however often', () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat()), { size: 'medium' }), (steps) => {
      const queue = new WaitQueue();
      const everyone = [];
      let model = [];
      for (const leaver of steps) {
        if (leaver === null || leaver % 2 === 0 || everyone.length === 0) {
          const member = { id: everyone.length, ahead: undefined, behind: undefined };
          everyone.push(member);
          model.push(member.id);
          queue.join(member);
        } else {
          const member = everyone[(leaver >> 1) % everyone.length];
          model = model.filter((id) => id !== member.id);
          queue.leave(member);
        }
        const order = [];
        for (let member = queue.first; member; member = member.behind) order.push(member.id);
        expect(order).toEqual(model);
      }
    }),
    { seed: 1 },
  );
});
