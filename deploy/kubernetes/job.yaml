# The client. A pod that is replaced resumes the job.
apiVersion: batch/v1
kind: Job
metadata:
  name: mojiflow-run
spec:
  backoffLimit: 6
  podFailurePolicy:
    rules:
      # Another attempt changes neither a wrong call (2) nor a finished job with failed pages (3).
      - action: FailJob
        onExitCodes: {containerName: client, operator: In, values: [2, 3]}
  template:
    spec:
      restartPolicy: Never
      containers:
        - name: client
          image: mojiflow:0.3.0
          args:
            - mojiflow
            - run
            - s3://my-bucket/scans
            - --output=s3://my-bucket/job
            - --scheduler=tcp://mojiflow-scheduler:8786
          envFrom:
            - secretRef: {name: mojiflow-s3}
          resources:
            requests: {cpu: "1", memory: 2Gi}
