export { runLane } from '../src/engine/lane/lane.js';
