export { stopRunServers as default } from './run-servers';
