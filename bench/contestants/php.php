<?php
// PHP's extension. This file is its own worker: it speaks the lines of worker.mjs and has the loops of workloads.mjs.
use MongoDB\Driver\{BulkWrite, Command, Manager, Query};
use function MongoDB\BSON\{fromJSON, fromPHP, toPHP};

const ARRAYS = ['root' => 'array', 'document' => 'array']; // The fastest form that the extension decodes to.

ini_set('memory_limit', '-1');
$target = json_decode(fgets(STDIN));
$manager = new Manager($target->uri, ['w' => 1]);
$corpus = "$target->db.corpus";

function documents(object $job): array {
    $all = array_map(fn ($line) => toPHP(fromJSON($line)), file($job->file));
    return array_map(fn ($i) => $all[$i % count($all)], range(0, $job->count - 1));
}

$find = function (array $filter, array $options = []) use ($manager, $corpus) {
    $cursor = $manager->executeQuery($corpus, new Query($filter, $options));
    $cursor->setTypeMap(ARRAYS);
    return $cursor;
};

$insert = function (array $documents, bool $ordered = true) use ($manager, $corpus) {
    $bulk = new BulkWrite(['ordered' => $ordered]);
    foreach ($documents as $document) $bulk->insert($document);
    return $manager->executeBulkWrite($corpus, $bulk)->getInsertedCount();
};

$sum = function (iterable $documents) {
    $checksum = 0;
    foreach ($documents as $last) $checksum += $last['_id'];
    return [$checksum, $last];
};

// Each takes the job and its inputs, and gives a checksum and perhaps a sample.
$workloads = [
    'encode' => function ($job, $documents) {
        foreach ($documents as $done => $document) $bytes = fromPHP($document);
        return [$done + 1, $bytes];
    },
    'decode' => function ($job, $bytes) {
        for ($i = 0; $i < $job->count; $i++) $document = toPHP($bytes);
        return [$i, $document];
    },
    'command' => function ($job) use ($manager, $target) {
        for ($checksum = $i = 0; $i < $job->count; $i++) {
            $checksum += $manager->executeCommand($target->db, new Command(['hello' => true]))->toArray()[0]->ok;
        }
        return [$checksum];
    },
    'findOne' => function ($job) use ($find) {
        for ($checksum = 0, $id = 1; $id <= $job->count; $id++) {
            $last = $find(['_id' => $id], ['limit' => 1, 'singleBatch' => true])->toArray()[0];
            $checksum += $last['_id'];
        }
        return [$checksum, $last];
    },
    'findEach' => fn () => $sum($find([])),
    'findAll' => fn () => $sum($find([])->toArray()),
    'insertOne' => fn ($job, $documents) => [array_sum(array_map(fn ($one) => $insert([$one]), $documents))],
    'insertMany' => fn ($job, $documents) => [$insert($documents)],
    'bulkWrite' => function ($job, $documents) use ($manager, $corpus) {
        $bulk = new BulkWrite(['ordered' => $job->ordered ?? true]);
        foreach ($documents as $i => $document) {
            $bulk->insert($document);
            if (($job->mix ?? '') === 'replace') {
                $bulk->update([], $document);
                $bulk->delete([], ['limit' => 1]);
            } elseif (($job->mix ?? '') === 'update') {
                $bulk->update(['_id' => $i + 1], ['$set' => ['touched' => true]]);
                $bulk->delete(['_id' => $job->count + $i + 1], ['limit' => 1]);
            }
        }
        $result = $manager->executeBulkWrite($corpus, $bulk);
        return [$result->getInsertedCount() + $result->getMatchedCount() + $result->getDeletedCount()];
    },
    'importFiles' => function ($job) use ($insert) {
        $parse = fn ($line) => json_decode($line, true);
        return [array_sum(array_map(fn ($path) => $insert(array_map($parse, file($path)), false), $job->paths))];
    },
    'exportFiles' => function ($job) use ($find) {
        $checksum = 0;
        foreach ($job->paths as $i => $path) {
            $text = '';
            foreach ($find(['_id' => ['$gt' => $i * $job->perFile, '$lte' => ($i + 1) * $job->perFile]]) as $last) {
                $checksum += $last['_id'];
                $text .= json_encode($last) . "\n";
            }
            $file = fopen($path, 'w');
            fwrite($file, $text);
            fsync($file);
            fclose($file);
        }
        return [$checksum, $last];
    },
];

function cpuMS(): float {
    $usage = getrusage();
    return ($usage['ru_utime.tv_sec'] + $usage['ru_stime.tv_sec']) * 1e3
        + ($usage['ru_utime.tv_usec'] + $usage['ru_stime.tv_usec']) / 1e3;
}

$version = 'PHP ' . PHP_VERSION . ', extension ' . phpversion('mongodb');
echo json_encode(['workloads' => array_keys($workloads), 'version' => $version]), "\n";
while ($line = fgets(STDIN)) {
    $job = json_decode($line);
    $inputs = match ($job->workload) {
        'decode' => fromJSON(file($job->file)[0]),
        'encode', 'insertOne', 'insertMany', 'bulkWrite' => documents($job),
        default => null,
    };
    [$cpu, $start] = [cpuMS(), hrtime(true)];
    $outcome = $workloads[$job->workload]($job, $inputs);
    $reply = ['ms' => (hrtime(true) - $start) / 1e6, 'cpuMS' => cpuMS() - $cpu, 'checksum' => $outcome[0]];
    if (isset($outcome[1])) $reply['sample'] = base64_encode(is_string($outcome[1]) ? $outcome[1] : fromPHP($outcome[1]));
    echo json_encode($reply), "\n";
}
