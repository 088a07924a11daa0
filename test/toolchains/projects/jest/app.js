// The code under test, which coverage instruments.
const { portable, portableModule } = require('senders');

exports.worker = portableModule(require.resolve('./worker.js'));
exports.echo = portable((value) => value);

exports.classify = portable(function classify(x, limit = 10) {
  const words = [x > limit ? 'large' : 'small', (x % 2 === 0 && 'even') || 'odd'];
  if (x < 0) throw new TypeError('negative');
  return words.map((word) => word.toUpperCase()).join(' ');
});

exports.fillWithSquares = portable((index, { squares, byName }) => {
  squares[index] = index * index + byName.get('squares').length;
});
