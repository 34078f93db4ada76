export { produceRows as default } from '../src/stress/producer.js';
