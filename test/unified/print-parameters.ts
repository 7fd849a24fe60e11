// Starts a server as the unified suites do, and prints its parameters as JSON.
import { startStandalone } from '../support/deployments';
import { serverFlags } from './server-facts';

void startStandalone({ args: serverFlags() }).then(async (server) => {
  try {
    console.log(JSON.stringify(await server.command('admin', { getParameter: '*' })));
  } finally {
    await server.stop();
  }
});
