// The text of a $date. Date.parse would take 30 February, misread a long fraction, and read a time with no zone as local.
import { Fault } from '../fault';

const TIME = /^(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d)(?:\.(\d{1,3})0*)?(?:Z|([+-])(\d\d):?(\d\d))$/i;

/** Milliseconds since 1970. `24:00:00` is the end of its day, as in ISO 8601. */
export function parseDate(text: string): number {
  const found = TIME.exec(text);
  if (found === null) {
    throw new Fault(
      /^([+-]\d{4}|\d{5})/.test(text)
        ? 'expected a year of four digits; write any other time as a $numberLong of milliseconds'
        : 'expected a time such as "2024-01-31T09:30:00.000Z", with a zone and no more than milliseconds',
    );
  }
  const [year, month, day, hours, minutes, seconds] = found.slice(1, 7).map(Number);
  const [fraction = '', sign = '+', zoneHours = '0', zoneMinutes = '0'] = found.slice(7) as (string | undefined)[];
  const sinceMidnight = ((hours * 60 + minutes) * 60 + seconds) * 1000 + Number(fraction.padEnd(3, '0'));
  // Date.UTC would take the years up to 99 for 1900 and on.
  const midnight = new Date(0);
  midnight.setUTCFullYear(year, month - 1, day);
  const isDay = midnight.getUTCMonth() === month - 1 && midnight.getUTCDate() === day;
  if (!isDay || minutes > 59 || seconds > 60 || sinceMidnight > 86_400_000)
    throw new Fault('expected a time that exists');
  if (seconds === 60) throw new Fault('expected a time that exists; a BSON date has no leap seconds');
  if (Number(zoneHours) > 23 || Number(zoneMinutes) > 59) throw new Fault('expected a zone from -23:59 to +23:59');
  const offset = (Number(zoneHours) * 60 + Number(zoneMinutes)) * 60_000;
  return midnight.getTime() + sinceMidnight + (sign === '+' ? -offset : offset);
}
