// Starts a server as the unified suites do, and prints its parameters as JSON.
import { startStandalone } from '../support/deployments';
import { SERVER_FLAGS } from './server-facts';

void startStandalone({ args: SERVER_FLAGS }).then(async (server) => {
  try {
    console.log(JSON.stringify(await server.command('admin', { getParameter: '*' })));
  } finally {
    await server.stop();
  }
});
