import fc from 'fast-check';
import { RawDocument, UnexpectedValueException } from '../../src';
import { refusal } from './bytes';

const read = (text: string) => RawDocument.fromJSON(`[{"$date":"${text}"}]`).get<Date>(0)!.toISOString();

test.each([
  ['2024-01-31T09:30:00.050000000000Z', '2024-01-31T09:30:00.050Z'],
  ['2024-01-31T09:30:00.0010000000Z', '2024-01-31T09:30:00.001Z'],
  [`2024-01-31T09:30:00.007${'0'.repeat(1000)}+01:00`, '2024-01-31T08:30:00.007Z'],
  ['2024-01-31 09:30:00.5z', '2024-01-31T09:30:00.500Z'],
  ['2024-01-31t09:30:00-0530', '2024-01-31T15:00:00.000Z'],
  ['2024-01-31T00:00:00-00:30', '2024-01-31T00:30:00.000Z'],
  ['2024-02-29T24:00:00.000Z', '2024-03-01T00:00:00.000Z'],
  ['0000-02-29T00:00:00Z', '0000-02-29T00:00:00.000Z'],
  ['0099-12-31T23:59:59+0000', '0099-12-31T23:59:59.000Z'],
  ['9999-12-31T23:59:59.999-23:59', '+010000-01-01T23:58:59.999Z'],
])('date %# is read exactly', (text, time) => expect(read(text)).toBe(time));

test.each([
  ['2024-01-31T09:30:00.0000000001Z', 'no more than milliseconds'],
  ['2024-01-31T09:30:00.Z', 'a time such as'],
  ['2024-01-31T09:30:00', 'with a zone'],
  ['2024-02-30T00:00:00Z', 'a time that exists'],
  ['1900-02-29T00:00:00Z', 'a time that exists'],
  ['2024-00-10T00:00:00Z', 'a time that exists'],
  ['2024-01-00T00:00:00Z', 'a time that exists'],
  ['2024-01-31T24:00:00.001Z', 'a time that exists'],
  ['2024-01-31T09:60:00Z', 'a time that exists'],
  ['2016-12-31T23:59:60Z', 'no leap seconds'],
  ['2024-01-31T09:30:00+24:00', 'a zone from'],
  ['2024-01-31T09:30:00+0060', 'a zone from'],
  ['+010000-01-01T00:00:00Z', 'a year of four digits'],
  ['10000-01-01T00:00:00Z', 'a year of four digits'],
  ['-0001-01-01T00:00:00Z', 'a year of four digits'],
])('%s is refused', (text, message) => expect(refusal(() => read(text), UnexpectedValueException)).toContain(message));

test('any time is read back, in any zone and with any zeros after it', () => {
  const times = fc.date({ min: new Date('0000-01-02'), max: new Date('9999-12-30'), noInvalidDate: true });
  const check = (time: Date, zone: number, zeros: number, colon: string) => {
    const local = new Date(+time + zone * 60_000).toISOString().slice(0, -1);
    const [hours, minutes] = new Date(Math.abs(zone) * 60_000).toISOString().slice(11).split(':');
    const text = `${local}${'0'.repeat(zeros)}${zone < 0 ? '-' : '+'}${hours}${colon}${minutes}`;
    expect(read(text)).toBe(time.toISOString());
  };
  const zones = fc.integer({ min: -1439, max: 1439 });
  fc.assert(fc.property(times, zones, fc.nat(30), fc.constantFrom(':', ''), check), { numRuns: 2000 });
});
